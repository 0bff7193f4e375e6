/**
 * Bounds of periods, and their positions on a time axis.
 *
 * A bound is read on the index's own clock. Its position is its seconds since 1970 as if that clock were UTC, so the
 * browser's zone never enters. Where times are plain integers, the position counts from an origin, so that it is
 * exact even if they are too large for a double.
 */

export const HOUR_SECONDS = 3600;
export const DAY_SECONDS = 24 * HOUR_SECONDS;

const MINUTE_TEXT = /^\d{4}-\d\d-\d\dT\d\d:\d\d$/;
const MINUTE_LENGTH = 'YYYY-MM-DDTHH:MM'.length;
/** SQL reads a time of day in nanoseconds, which span only these years. A bare date may have any. */
const FIRST_YEAR = '1678';
const PAST_LAST_YEAR = '2262';
const INTEGER_TEXT = /^-?\d{1,20}$/;

export function isInteger(text: string): boolean {
  return INTEGER_TEXT.test(text);
}

export function isMidnight(bound: string): boolean {
  return bound.endsWith('T00:00');
}

export interface Axis {
  hasClock: boolean;
  /** The integer time at position 0. */
  origin: bigint;
}

export const CLOCK: Axis = { hasClock: true, origin: 0n };

export function toPosition(bound: string, { hasClock, origin }: Axis): number {
  return hasClock ? Date.parse(`${bound}Z`) / 1000 : Number(BigInt(bound) - origin);
}

export function toBound(position: number, { hasClock, origin }: Axis): string {
  if (!hasClock) return (origin + BigInt(Math.round(position))).toString();
  return new Date(position * 1000).toISOString().slice(0, MINUTE_LENGTH);
}

export function isBefore(first: string, second: string, hasClock: boolean): boolean {
  return hasClock ? first < second : BigInt(first) < BigInt(second);
}

export function isBound(text: string, hasClock: boolean): boolean {
  if (!hasClock) return isInteger(text);
  if (!MINUTE_TEXT.test(text)) return false;
  const position = toPosition(text, CLOCK);
  // Reading it back rejects the 30th of February.
  const exists = Number.isFinite(position) && toBound(position, CLOCK) === text;
  return exists && (isMidnight(text) || (text >= FIRST_YEAR && text < PAST_LAST_YEAR));
}

export function isDate(text: string): boolean {
  return isBound(`${text}T00:00`, true);
}

/** A bound as people write it, without the time if that is midnight. */
export function boundText(bound: string): string {
  return bound.replace('T00:00', '').replace('T', ' ');
}

/** The bound that someone has typed, or null if the text is none. */
export function readBound(text: string, hasClock: boolean): string | null {
  const [day = '', time = '00:00', ...rest] = text.split(/ +|T/);
  const bound = hasClock ? `${day}T${time.padStart('HH:MM'.length, '0')}` : text;
  return rest.length === 0 && isBound(bound, hasClock) ? bound : null;
}
