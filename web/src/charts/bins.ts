/** A result of one numeric key, as the bars of a histogram. */
import type { Amounts, Row } from '../data/rows';
import { quantileIndex } from '../model/quantile';
import { roundStep } from './ticks';

export interface Bin extends Amounts {
  /** The bin holds keys from this, up to the next bin's. */
  from: number;
}

export interface Histogram {
  bins: Bin[];
  step: number;
  /** What no bin holds. Each is null if there is no such row. */
  negative: Amounts | null;
  beyond: Amounts | null;
  unknown: Amounts | null;
}

const MOST_BINS = 40;
/** The bins reach far enough to hold this share, so that a few very long trips do not flatten the chart. */
const SHARE_IN_BINS = 0.99;

function total(rows: Row[], compared: boolean): Amounts {
  const sum = (part: (row: Row) => number | undefined): number => rows.reduce((all, row) => all + (part(row) ?? 0), 0);
  return {
    amount: sum((row) => row.amount),
    sides: compared ? [sum((row) => row.sides?.[0]), sum((row) => row.sides?.[1])] : null,
  };
}

function keyOf(row: Row): number {
  return Number(row.keys[0] ?? NaN);
}

/**
 * The least key at or below which lies this share of the rows' size, among those whose key is 0 or more. Rows are in the
 * order of their keys.
 */
export function quantile(rows: Row[], share: number, sizeOf: (row: Row) => number): number | null {
  const known = rows.filter((row) => keyOf(row) >= 0);
  const found = known[quantileIndex(known.map(sizeOf), share)];
  return found ? keyOf(found) : null;
}

/** Bins from 0. */
export function histogram(rows: Row[], count: number, step: number): Histogram {
  const compared = rows.some((row) => row.sides !== null);
  const between = (from: number, to: number): Row[] => rows.filter((row) => keyOf(row) >= from && keyOf(row) < to);
  const totalIfAny = (some: Row[]): Amounts | null => (some.length > 0 ? total(some, compared) : null);
  const starts = Array.from({ length: count }, (_, index) => index * step);
  return {
    bins: starts.map((from) => ({ from, ...total(between(from, from + step), compared) })),
    step,
    negative: totalIfAny(between(-Infinity, 0)),
    beyond: totalIfAny(between(count * step, Infinity)),
    unknown: totalIfAny(rows.filter((row) => row.keys[0] === null)),
  };
}

/** Bins of a round width that suits the rows. */
export function fittedHistogram(rows: Row[]): Histogram {
  const size = (row: Row): number => (row.sides ?? [row.amount]).reduce((sum, side) => sum + Math.abs(side), 0);
  const lastKey = quantile(rows, SHARE_IN_BINS, size) ?? 0;
  const step = roundStep((lastKey + 1) / MOST_BINS);
  return histogram(rows, Math.floor(lastKey / step) + 1, step);
}
