/**
 * What the map draws. Sizes are in pixels.
 *
 * A mark has a least size, and a share of the largest. Only the largest changes with the zoom, so a zoom makes no mark anew.
 */
import type { Point } from '../data/geometry';
import type { Amounts } from '../data/rows';
import type { Target } from '../model/question';
import type { Rgb } from '../ui/palette';

/** A stroke lies this far to the right of its path, so that the two directions of a link stand side by side. */
export const STROKE_GAP = 0.5;
export const SMALLEST_RADIUS = 1.2;

export interface Mark {
  target: Target;
  /** The numbers that the mark stands for, each with its name. */
  readings: [string, Amounts][];
  colour: Rgb;
}

export interface Line {
  path: Point[];
  leastWidth: number;
  /** Of the widest stroke's width. */
  share: number;
  colour: Rgb;
}

export type Stroke = Mark & Line;

export interface Dot extends Mark {
  at: Point;
  leastRadius: number;
  /** Of the largest dot's radius. */
  share: number;
}

/** Those of the largest marks, at one zoom. */
export interface Sizes {
  widest: number;
  largestRadius: number;
}

/** Later marks lie on top of earlier ones. */
export interface Marks {
  strokes: Stroke[];
  dots: Dot[];
}

/** The parts of the map, from the bottom up. */
export interface Scene {
  /** Of the nodes that are areas. */
  outlines: Line[];
  network: Marks;
  flows: Marks;
  selection: Marks;
  sizes: Sizes;
}

export const NO_MARKS: Marks = { strokes: [], dots: [] };
export const LEAST_SIZES: Sizes = { widest: 0, largestRadius: 0 };

/** `MeshLayer` works out the same, for this and for a radius. */
export function widthOf({ leastWidth, share }: Omit<Line, 'path'>, { widest }: Sizes): number {
  return Math.max(leastWidth, share * widest);
}

export function radiusOf({ leastRadius, share }: Dot, { largestRadius }: Sizes): number {
  return Math.max(leastRadius, share * largestRadius);
}
