import { expect, test } from 'vitest';
import { fittedHistogram, quantile } from '../../src/charts/bins';
import { clockTicks } from '../../src/charts/ticks';
import type { Point } from '../../src/data/geometry';
import type { Row } from '../../src/data/rows';
import { widthFor } from '../../src/map/crowding';
import { markAt } from '../../src/map/hit';
import type { Stroke } from '../../src/map/marks';
import { fitting, readViewport, toScreen, toWorld, writeViewport } from '../../src/map/viewport';
import { CLOCK, toPosition } from '../../src/model/clock';

function rows(...pairs: [number | null, number][]): Row[] {
  return pairs.map(([key, amount]) => ({ keys: [key === null ? null : String(key)], amount, sides: null }));
}

test('every trip is in a bin or is accounted for beside them', () => {
  const { bins, step, negative, beyond, unknown } = fittedHistogram(
    rows([-3, 2], [0, 400], [1, 100], [69, 500], [9000, 1], [null, 7]),
  );
  expect(step).toBe(2);
  expect([bins[0]?.amount, bins.at(-1)?.amount, negative?.amount, beyond?.amount, unknown?.amount]).toEqual([
    500, 500, 2, 1, 7,
  ]);
});

test('a quantile goes by amounts, and passes over unknown and negative keys', () => {
  expect(quantile(rows([-20, 99], [1, 1], [2, 1], [3, 5], [null, 99]), 0.5, (row) => row.amount)).toBe(3);
  expect(quantile(rows([null, 99]), 0.5, (row) => row.amount)).toBeNull();
});

test('a time axis is labelled at the starts of months or of days', () => {
  const texts = (from: string, to: string): string[] =>
    clockTicks(toPosition(from, CLOCK), toPosition(to, CLOCK), 4).map((tick) => tick.text);
  expect(texts('2025-01-15T00:00', '2025-12-01T00:00')).toEqual(['Apr 2025', 'Jul 2025', 'Oct 2025']);
  expect(texts('2025-03-03T00:00', '2025-03-04T00:00')).toEqual(['3 Mar', '06:00', '12:00', '18:00', '4 Mar']);
});

test('the pointer finds the direction on whose right it is', () => {
  const scale = 360_000;
  const stroke = (...path: Point[]): Stroke => ({
    path,
    leastWidth: 1,
    share: 0.5,
    colour: [0, 0, 0],
    readings: [],
    target: { kind: 'link', keys: [], zone: null },
  });
  const [eastwards, westwards] = [stroke([0, 0], [1, 0]), stroke([1, 0], [0, 0])];
  const at = (lon: number, pixelsNorth: number): unknown =>
    markAt(
      { strokes: [eastwards, westwards], dots: [] },
      { widest: 4, largestRadius: 0 },
      toWorld([lon, pixelsNorth / 1000]),
      scale,
    );
  expect(at(0.5, -1)).toBe(eastwards);
  expect(at(0.5, 6)).toBe(westwards);
  expect([at(0.5, 12), at(1.1, 0)]).toEqual([null, null]);
});

test('strokes are thinner where they are crowded', () => {
  const path: Point[] = [
    [0, 0],
    [1, 0],
  ];
  const widthOf = (count: number): number =>
    widthFor(
      0.5,
      Array.from({ length: count }, () => ({ path, share: 1 })),
      360_000,
    );
  expect(widthOf(1) / widthOf(4)).toBeCloseTo(4);
});

test('a fit leaves out a rarely used place that lies far off', () => {
  const size = { width: 600, height: 400 };
  const [west, east, stray]: [Point, Point, Point] = [
    [10, 50],
    [10.1, 50],
    [0, 0],
  ];
  const viewport = fitting(
    [
      { at: west, weight: 900 },
      { at: east, weight: 900 },
      { at: stray, weight: 1 },
    ],
    size,
  );
  const [[left], [right]] = [toScreen(west, viewport, size), toScreen(east, viewport, size)];
  expect(left).toBeGreaterThan(0);
  expect(right).toBeLessThan(size.width);
  expect(right - left).toBeGreaterThan(size.width * 0.8);
});

test('a viewport survives the URL, and nonsense is none', () => {
  const viewport = { zoom: 12.5, latitude: -27.49, longitude: 153.015 };
  expect(readViewport(writeViewport(viewport))).toEqual(viewport);
  expect([null, '1/2', '99/0/0', '1/x/3'].map(readViewport)).toEqual([null, null, null, null]);
});
