/** Where an axis has labels, and what they say. */
import { DAY_SECONDS, HOUR_SECONDS } from '../model/clock';

export interface Tick {
  position: number;
  text: string;
}

/** The least of 1, 2, 5, 10, 20 and so on that is no less than the given step. */
export function roundStep(atLeast: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(atLeast, 1)));
  return [1, 2, 5].map((factor) => factor * power).find((step) => step >= atLeast) ?? 10 * power;
}

export function multiples(step: number, min: number, max: number): number[] {
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => (first + index) * step);
}

export function numberTicks(min: number, max: number, most: number): Tick[] {
  return multiples(roundStep((max - min) / most), min, max).map((position) => ({ position, text: String(position) }));
}

const HOUR_STEPS = [1, 3, 6, 12].map((hours) => hours * HOUR_SECONDS);
const DAY_STEPS = [1, 2, 7, 14].map((days) => days * DAY_SECONDS);
const MONTH_STEPS = [1, 2, 3, 6];
const MONTH_SECONDS = 31 * DAY_SECONDS;

function formatter(options: Intl.DateTimeFormatOptions): (position: number) => string {
  const format = new Intl.DateTimeFormat('en-GB', { ...options, timeZone: 'UTC' });
  return (position) => format.format(position * 1000);
}

export const dateText = formatter({ weekday: 'short', day: 'numeric', month: 'short', year: 'numeric' });
export const timeText = formatter({ hour: '2-digit', minute: '2-digit' });
const dayText = formatter({ day: 'numeric', month: 'short' });
const monthText = formatter({ month: 'short', year: 'numeric' });

function monthStarts(months: number, min: number, max: number): number[] {
  const monthOf = (position: number): number => {
    const date = new Date(position * 1000);
    return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
  };
  const starts = multiples(months, monthOf(min), monthOf(max)).map((month) => Date.UTC(1970, month) / 1000);
  return starts.filter((position) => position >= min);
}

/** Positions are as in `model/clock.ts`. */
export function clockTicks(min: number, max: number, most: number): Tick[] {
  const least = (max - min) / most;
  const step = [...HOUR_STEPS, ...DAY_STEPS].find((seconds) => seconds >= least);
  if (step !== undefined) {
    const textOf = (position: number): string => (position % DAY_SECONDS === 0 ? dayText : timeText)(position);
    return multiples(step, min, max).map((position) => ({ position, text: textOf(position) }));
  }
  const leastMonths = least / MONTH_SECONDS;
  const months = MONTH_STEPS.find((count) => count >= leastMonths) ?? 12 * roundStep(leastMonths / 12);
  return monthStarts(months, min, max).map((position) => ({ position, text: monthText(position) }));
}
