/** All trips by their start, in steps that suit the span of the index. */
import { CLOCK, DAY_SECONDS, HOUR_SECONDS, isBound, toBound, toPosition } from '../model/clock';
import type { Axis } from '../model/clock';
import { quantileIndex } from '../model/quantile';
import type { Schema } from '../model/schema';
import { TIME_EXTENT_SQL } from '../sql/lookups';
import { dailyView, hourlyView, steppedView } from '../sql/views';
import type { View } from '../sql/views';
import type { Request } from './cache';
import type { Client } from './client';
import { loadCells, loadView } from './rows';
import type { Result, Row } from './rows';

export interface Bar {
  position: number;
  trips: number;
}

export interface Timeline {
  view: View;
  axis: Axis;
  /** In order, and only those that have trips. */
  bars: Bar[];
  step: number;
  /** Trips that start far from the rest, and have no bar. */
  strays: number;
  untimed: number;
}

/** At most this share of the trips at each end can be strays. */
const STRAY_SHARE = 0.005;
/** A stray lies beyond a gap of at least this, and of more than the span of the other trips. */
const STRAY_GAP = 7 * DAY_SECONDS;
const LONGEST_HOURLY_SPAN = 15 * DAY_SECONDS;
const MOST_INTEGER_STEPS = 400n;

function tripsOf(bars: Bar[]): number {
  return bars.reduce((sum, bar) => sum + bar.trips, 0);
}

/** How many of the first bars hold so few trips that they could be strays. */
function spareBars(bars: Bar[]): number {
  const trips = bars.map((bar) => bar.trips);
  return quantileIndex(trips, STRAY_SHARE);
}

/** The days without those few whose dates, being wrong, would squeeze the rest into a corner of the chart. */
export function withoutStrays(days: Bar[]): Bar[] {
  if (days.length === 0) return days;
  const at = (index: number): number => days[index]?.position ?? NaN;
  let first = spareBars(days);
  let last = days.length - 1 - spareBars(days.toReversed());
  const widestGap = Math.max(STRAY_GAP, at(last) - at(first));
  while (at(first) - at(first - 1) <= widestGap) first--;
  while (at(last + 1) - at(last) <= widestGap) last++;
  return days.slice(first, last + 1);
}

function toTimeline({ view, rows }: Result, axis: Axis, step: number, positionOf: (row: Row) => number): Timeline {
  const bars = rows.filter((row) => row.keys[0] !== null).map((row) => ({ position: positionOf(row), trips: row.amount }));
  const untimed = rows.find((row) => row.keys[0] === null)?.amount ?? 0;
  return { view, axis, bars, step, strays: 0, untimed };
}

function clockPosition({ keys: [day, hour] }: Row): number {
  return Number(day) / 1000 + Number(hour ?? 0) * HOUR_SECONDS;
}

async function loadClock(client: Client, schema: Schema, keepStrays: boolean, signal: AbortSignal): Promise<Timeline> {
  const daily = toTimeline(await loadView(client, dailyView(schema), signal), CLOCK, DAY_SECONDS, clockPosition);
  const days = keepStrays ? daily.bars : withoutStrays(daily.bars);
  const timeline = { ...daily, bars: days, strays: tripsOf(daily.bars) - tripsOf(days) };
  const [first, last] = [days[0], days.at(-1)];
  if (!first || !last || last.position - first.position >= LONGEST_HOURLY_SPAN) return timeline;

  const period = { from: toBound(first.position, CLOCK), to: toBound(last.position + DAY_SECONDS, CLOCK) };
  if (!isBound(period.from, true) || !isBound(period.to, true)) return timeline;
  const hourly = toTimeline(await loadView(client, hourlyView(period, schema), signal), CLOCK, HOUR_SECONDS, clockPosition);
  return { ...hourly, strays: timeline.strays, untimed: timeline.untimed };
}

async function loadIntegers(client: Client, schema: Schema, signal: AbortSignal): Promise<Timeline> {
  const [extent = []] = await loadCells(client, TIME_EXTENT_SQL, signal);
  const [first = 0n, last = 0n] = extent.map((cell) => BigInt(cell ?? 0));
  let step = 1n;
  while ((last - first) / step > MOST_INTEGER_STEPS) step *= 10n;
  const result = await loadView(client, steppedView(first, step, schema), signal);
  // From 0, the axis is labelled at round numbers.
  const fitsDoubles = [first, last].every((time) => Number.isSafeInteger(Number(time)));
  const axis = { hasClock: false, origin: fitsDoubles ? 0n : first };
  return toTimeline(result, axis, Number(step), (row) => toPosition(String(row.keys[0]), axis));
}

export function timelineRequest(schema: Schema, keepStrays: boolean): Request<Timeline> {
  return {
    key: `timeline ${String(keepStrays)}`,
    load: (client, signal) =>
      schema.hasClock ? loadClock(client, schema, keepStrays, signal) : loadIntegers(client, schema, signal),
  };
}

/** The half-open span that holds nearly all of the trips, if there are any. */
export function bulkOf({ bars, step }: Timeline): [number, number] | null {
  const first = bars[spareBars(bars)];
  const last = bars.at(-1 - spareBars(bars.toReversed()));
  return first && last ? [first.position, last.position + step] : null;
}
