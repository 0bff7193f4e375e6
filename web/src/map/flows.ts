/** Results as strokes and dots, whose widths and areas are in proportion to their amounts. */
import type { Point } from '../data/geometry';
import type { Amounts, Result, Row } from '../data/rows';
import type { Key, Target } from '../model/question';
import type { Column } from '../model/schema';
import { zoneOfView } from '../sql/views';
import { DEEP_BLUE, differenceColour, mix, ORANGE, PALE_BLUE, WHITE } from '../ui/palette';
import type { Rgb } from '../ui/palette';
import { centreOf, pathsOf } from './atlas';
import type { Atlas } from './atlas';
import { radiusFor, widthFor } from './crowding';
import { SMALLEST_RADIUS } from './marks';
import type { Dot, Line, Marks, Sizes } from './marks';

export interface Scale {
  /** What the strokes stand for. */
  unit: string;
  /** The amount of the widest stroke. */
  largest: number;
  compared: boolean;
  weight: Column | null;
  /** Whether any amount is below 0, as a difference or a sum of weights can be. */
  hasNegatives: boolean;
}

export interface Flows extends Marks {
  scale: Scale;
  sizing: { strokes: Sizing; dots: Sizing };
  /** How many rows have a place with no coordinates. */
  unplaced: number;
  /** How many rows there were, if a limit may have cut them short. */
  cutAt: number | null;
  /** The same, of those that size the dots. */
  dotsCutAt: number | null;
}

/** A result whose rows are drawn as marks of one kind. */
export interface Source {
  result: Result;
  kind: Target['kind'];
  unit: string;
}

const THINNEST = 0.7;

/** The bounds on the largest mark, and how much of the busy parts of the map such marks should cover. */
interface Sizing {
  min: number;
  max: number;
  coverage: number;
}
const ROUTES = { strokes: { min: 2, max: 13, coverage: 0.4 }, dots: { min: 2, max: 8, coverage: 0.05 } };
/** Flows between ends cross one another anyway, and the largest must stand out from the crowd. */
const PAIRS = { strokes: { min: 6, max: 11, coverage: 0.6 }, dots: { min: 3, max: 14, coverage: 0.15 } };
/** How much of its colour the smallest difference, or negative amount, has. */
const FAINTEST = 0.3;

function within({ min, max }: Sizing, size: number): number {
  return Math.min(Math.max(size, min), max);
}

function largestOf(amounts: number[]): number {
  return amounts.filter(Number.isFinite).reduce((largest, amount) => Math.max(largest, Math.abs(amount)), 0);
}

function shareOf(amount: number, largest: number): number {
  return Math.min(Math.abs(amount) / largest, 1) || 0;
}

export function strokeStyle(amount: number, { largest, compared }: Scale): Omit<Line, 'path'> {
  const share = shareOf(amount, largest);
  const strength = Math.sqrt(share);
  const paled = (colour: Rgb): Rgb => mix(WHITE, colour, FAINTEST + (1 - FAINTEST) * strength);
  let colour = mix(PALE_BLUE, DEEP_BLUE, strength);
  if (compared) colour = paled(differenceColour(amount));
  else if (amount < 0) colour = paled(ORANGE);
  return { leastWidth: THINNEST, share, colour };
}

function dotColour({ amount, sides }: Amounts): Rgb {
  if (sides) return differenceColour(amount);
  return amount < 0 ? ORANGE : DEEP_BLUE;
}

function targetOf({ result, kind }: Source, row: Row): Target {
  return { kind, keys: row.keys, zone: zoneOfView(result.view) };
}

/** One dot for each place, for the sum of its rows in all the sources. */
function dotsOf(sources: Source[], atlas: Atlas): Dot[] {
  const totals = new Map<Key, Amounts & Pick<Dot, 'target' | 'at' | 'readings'>>();
  for (const source of sources) {
    for (const row of source.result.rows) {
      const target: Target = { ...targetOf(source, row), kind: 'place' };
      const key = row.keys[0] ?? null;
      const at = centreOf(key, target.zone, atlas);
      const isStroke = atlas.places.areLines && source.kind === 'place' && pathsOf(target, atlas).length > 0;
      if (!at || isStroke) continue;
      const total = totals.get(key) ?? { target, at, readings: [], amount: 0, sides: row.sides };
      total.readings.push([source.unit, row]);
      total.amount += row.amount;
      totals.set(key, total);
    }
  }
  const largest = largestOf([...totals.values()].map((total) => total.amount));
  const dots = [...totals.values()].map(({ target, at, readings, amount, sides }) => ({
    target,
    at,
    readings,
    leastRadius: SMALLEST_RADIUS,
    share: Math.sqrt(shareOf(amount, largest)),
    colour: dotColour({ amount, sides }),
  }));
  return dots.sort((a, b) => a.share - b.share);
}

export function flowsOf(lines: Source, points: Source[], atlas: Atlas): Flows {
  const { rows, view, cut } = lines.result;
  const drawn: { row: Row; target: Target; path: Point[] }[] = [];
  let unplaced = 0;
  // The largest come first in a result, and must be drawn last.
  for (const row of rows.toReversed()) {
    const target = targetOf(lines, row);
    for (const path of pathsOf(target, atlas)) drawn.push({ row, target, path });
    if (row.keys.some((key) => centreOf(key, target.zone, atlas) === null)) unplaced++;
  }

  const largest = largestOf(drawn.map(({ row }) => row.amount));
  const scale: Scale = {
    unit: lines.unit,
    largest,
    compared: view.compared,
    weight: view.question.weight,
    hasNegatives: drawn.some(({ row }) => row.amount < 0),
  };
  return {
    strokes: drawn.map(({ row, target, path }) => ({
      target,
      path,
      readings: [[lines.unit, row]],
      ...strokeStyle(row.amount, scale),
    })),
    dots: dotsOf(points, atlas),
    scale,
    sizing: lines.kind === 'pair' ? PAIRS : ROUTES,
    unplaced,
    cutAt: cut ? rows.length : null,
    dotsCutAt: points.find(({ result }) => result.cut)?.result.rows.length ?? null,
  };
}

/** For a map on which the world is `worldPixels` wide. */
export function sizesOf({ strokes, dots, sizing }: Flows, worldPixels: number): Sizes {
  return {
    widest: within(sizing.strokes, widthFor(sizing.strokes.coverage, strokes, worldPixels)),
    largestRadius: within(sizing.dots, radiusFor(sizing.dots.coverage, dots, worldPixels)),
  };
}
