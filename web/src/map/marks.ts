/** What the map draws. Sizes are in pixels, whatever the zoom. */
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
  width: number;
  colour: Rgb;
}

export type Stroke = Mark & Line;

export interface Dot extends Mark {
  at: Point;
  radius: number;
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
}

export const NO_MARKS: Marks = { strokes: [], dots: [] };
