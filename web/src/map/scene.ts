/** Results as marks: the network in grey, the question's flows on it, and the selection on those. */
import type { Amounts, Result, Row } from '../data/rows';
import type { Item, Key, Target } from '../model/question';
import { zoneOfView } from '../sql/views';
import { DEEP_BLUE, differenceColour, GREY, INK, mix, MUTED, PALE_BLUE, WHITE } from '../ui/palette';
import type { Rgb } from '../ui/palette';
import { centreOf, pathsOf } from './atlas';
import type { Atlas } from './atlas';
import type { Dot, Mark, Marks, Stroke } from './marks';

export interface Flows extends Marks {
  /** What the strokes stand for, and the amount and the width of the widest. */
  scale: { unit: string; largest: number; width: number; compared: boolean };
  /** How many rows have a place with no coordinates. */
  unplaced: number;
  /** How many rows there were, if a limit may have cut them short. */
  cutAt: number | null;
}

/** A result whose rows are drawn as marks of one kind. */
export interface Source {
  result: Result;
  kind: Target['kind'];
  unit: string;
}

const THINNEST = 0.9;
const WIDEST: Partial<Record<Target['kind'], number>> = { link: 9, pair: 11 };
const WIDEST_STREET = 6;
const NETWORK_WIDTH = 1;
const SMALLEST_RADIUS = 1.6;
/** Dots shrink as they grow in number, so that they leave room for the strokes. */
const LARGEST_RADIUS = { min: 4, max: 14, ofOne: 90 };
const SELECTED_WIDTH = 4;
const SELECTED_RADIUS = 6;
/** How much of its colour the smallest difference has. */
const FAINTEST_DIFFERENCE = 0.4;

function largestOf(amounts: Amounts[]): number {
  return amounts.reduce(
    (largest, { amount }) => (Number.isFinite(amount) ? Math.max(largest, Math.abs(amount)) : largest),
    0,
  );
}

function shareOf(amount: number, largest: number): number {
  return Math.min(Math.abs(amount) / largest, 1) || 0;
}

export function flowColour(amount: number, largest: number, compared: boolean): Rgb {
  const strength = Math.sqrt(shareOf(amount, largest));
  if (!compared) return mix(PALE_BLUE, DEEP_BLUE, strength);
  return mix(WHITE, differenceColour(amount), FAINTEST_DIFFERENCE + (1 - FAINTEST_DIFFERENCE) * strength);
}

export function flowWidth(amount: number, largest: number, widest: number): number {
  return Math.max(widest * shareOf(amount, largest), THINNEST);
}

function targetOf({ result, kind }: Source, row: Row): Target {
  return { kind, keys: row.keys, zone: zoneOfView(result.view) };
}

/** One dot for each place, of an area in proportion to the sum of its rows in all the sources. */
function dotsOf(sources: Source[], atlas: Atlas): Dot[] {
  const totals = new Map<Key, Amounts & Omit<Dot, 'radius' | 'colour'>>();
  for (const source of sources) {
    for (const row of source.result.rows) {
      const target: Target = { ...targetOf(source, row), kind: 'place' };
      const key = row.keys[0] ?? null;
      const at = centreOf(key, target.zone, atlas);
      if (!at) continue;
      const total = totals.get(key) ?? { target, at, readings: [], amount: 0, sides: row.sides };
      total.readings.push([source.unit, row]);
      total.amount += row.amount;
      totals.set(key, total);
    }
  }
  const largest = largestOf([...totals.values()]);
  const { min, max, ofOne } = LARGEST_RADIUS;
  const largestRadius = Math.min(Math.max(ofOne / Math.sqrt(totals.size), min), max);
  const dots = [...totals.values()].map(({ target, at, readings, amount, sides }) => ({
    ...{ target, at, readings },
    radius: Math.max(largestRadius * Math.sqrt(shareOf(amount, largest)), SMALLEST_RADIUS),
    colour: sides ? differenceColour(amount) : DEEP_BLUE,
  }));
  return dots.sort((a, b) => a.radius - b.radius);
}

export function flowsOf(lines: Source, points: Source[], atlas: Atlas): Flows {
  const { rows, view, cut } = lines.result;
  const drawn: { row: Row; target: Target; paths: Stroke['path'][] }[] = [];
  let unplaced = 0;
  // The largest come first in a result, and must be drawn last.
  for (const row of rows.toReversed()) {
    const target = targetOf(lines, row);
    const paths = pathsOf(target, atlas);
    if (paths.length > 0) drawn.push({ row, target, paths });
    else if (row.keys.some((key) => centreOf(key, target.zone, atlas) === null)) unplaced++;
  }

  const largest = largestOf(drawn.map(({ row }) => row));
  const widest = WIDEST[lines.kind] ?? WIDEST_STREET;
  const strokes = drawn.flatMap(({ row, target, paths }) => {
    const mark: Mark = { target, readings: [[lines.unit, row]], colour: flowColour(row.amount, largest, view.compared) };
    return paths.map((path) => ({ ...mark, path, width: flowWidth(row.amount, largest, widest) }));
  });
  const scale = { unit: lines.unit, largest, width: widest, compared: view.compared };
  return { strokes, dots: dotsOf(points, atlas), scale, unplaced, cutAt: cut ? rows.length : null };
}

/** Every place, and every link that any trip uses, so that all of them can be chosen whatever is selected. */
export function networkOf(links: Result | null, atlas: Atlas): Marks {
  const marks: Marks = { strokes: [], dots: [] };
  const addStrokes = (target: Target): number => {
    const paths = pathsOf(target, atlas);
    for (const path of paths) marks.strokes.push({ target, readings: [], colour: GREY, path, width: NETWORK_WIDTH });
    return paths.length;
  };
  for (const { keys } of links?.rows ?? []) addStrokes({ kind: 'link', keys, zone: null });
  for (const [node, { centre }] of atlas.places.byNode) {
    const target: Target = { kind: 'place', keys: [node], zone: null };
    if (addStrokes(target) > 0 || !centre) continue;
    marks.dots.push({ target, readings: [], colour: GREY, at: centre, radius: SMALLEST_RADIUS });
  }
  return marks;
}

/** The marks that stand for the same place or line as the target. */
export function marksOf<T extends Mark>(target: Target, marks: T[]): T[] {
  return marks.filter(
    ({ target: { keys, zone, kind } }) =>
      keys.length === target.keys.length &&
      keys.every((key, index) => key === target.keys[index]) &&
      zone?.name === target.zone?.name &&
      (keys.length === 1 || kind === target.kind),
  );
}

/** Each item covers its own flow, and its ends are ringed. */
export function selectionMarks(selection: Item[], flows: Marks, atlas: Atlas): Marks {
  const marks: Marks = { strokes: [], dots: [] };
  for (const item of selection) {
    const colour = item.not ? MUTED : INK;
    const width = Math.max(SELECTED_WIDTH, ...marksOf(item, flows.strokes).map((stroke) => stroke.width));
    marks.strokes.push(...pathsOf(item, atlas).map((path) => ({ target: item, readings: [], colour, path, width })));
    for (const key of item.keys) {
      const target = { ...item, keys: [key] };
      const at = centreOf(key, item.zone, atlas);
      const radius = Math.max(SELECTED_RADIUS, ...marksOf(target, flows.dots).map((dot) => dot.radius));
      if (at) marks.dots.push({ target, readings: [], colour, at, radius });
    }
  }
  return marks;
}
