/** Numbers, places and periods as the page writes them. */
import type { Places } from '../data/places';
import type { Amounts } from '../data/rows';
import { boundText } from '../model/clock';
import type { Comparison, Key, Period, Target } from '../model/question';
import type { Column, Schema } from '../model/schema';
import { isOnRoute } from '../model/selection';

const LOCALE = 'en-GB';
/** Counts are whole. A sum of weights is shown to two decimals, or to three digits if it is small. */
const DIGITS = { maximumFractionDigits: 2, maximumSignificantDigits: 3, roundingPriority: 'morePrecision' } as const;
const PLAIN = new Intl.NumberFormat(LOCALE, DIGITS);
const SIGNED = new Intl.NumberFormat(LOCALE, { ...DIGITS, signDisplay: 'exceptZero' });
const SHORT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const PERCENT = new Intl.NumberFormat(LOCALE, { style: 'percent', maximumFractionDigits: 1, signDisplay: 'exceptZero' });

export function numberText(value: number): string {
  return PLAIN.format(value);
}

export function differenceText(value: number): string {
  return SIGNED.format(value);
}

export function shortText(value: number): string {
  return SHORT.format(value);
}

export function changeText(a: number, b: number): string {
  return PERCENT.format((b - a) / Math.abs(a));
}

export function countText(count: number, noun: string): string {
  return `${numberText(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function amountsText({ amount, sides }: Amounts): string {
  return sides ? `A ${numberText(sides[0])}, B ${numberText(sides[1])} (${differenceText(amount)})` : numberText(amount);
}

export function hourText(hour: number): string {
  return `${String(hour).padStart(2, '0')}:00`;
}

export function valueText(value: Key): string {
  return value === '' ? '(empty text)' : (value ?? '(no value)');
}

export function placeText(key: Key, zone: Column | null, places: Places): string {
  if (zone) return key === null ? `(no ${zone.name})` : valueText(key);
  return key === null ? '(no node)' : (places.byNode.get(key)?.label ?? valueText(key));
}

export function targetText(target: Target, places: Places): string {
  return target.keys.map((key) => placeText(key, target.zone, places)).join(' → ');
}

/** How trips relate to the target, as the word that goes before its name. */
export function prepositionOf(target: Target, schema: Schema): string {
  if (isOnRoute(target, schema)) return target.kind === 'link' ? 'along' : 'through';
  if (target.kind === 'place') return 'from or to';
  return target.kind === 'destination' ? 'to' : 'from';
}

function periodText({ from, to }: Period): string {
  if (from === null) return to === null ? 'all the time' : `before ${boundText(to)}`;
  return to === null ? `from ${boundText(from)}` : `from ${boundText(from)}, before ${boundText(to)}`;
}

/** What A and B stand for. */
export function sideTexts(comparison: Comparison, period: Period): [string, string] {
  if (comparison.kind === 'periods') return [periodText(period), periodText(comparison.b)];
  const text = (value: Key): string => `${comparison.column.name}: ${valueText(value)}`;
  return [text(comparison.a), text(comparison.b)];
}
