/**
 * Finds the mark under the pointer.
 *
 * deck.gl would draw the whole map again and wait for the result at each move of the pointer, which stalls the page on a
 * machine without a graphics card.
 */
import type { Point } from '../data/geometry';
import { radiusOf, STROKE_GAP, widthOf } from './marks';
import type { Mark, Marks, Sizes } from './marks';
import { projected, toWorld } from './viewport';

/** How many pixels the pointer may miss by. */
const STROKE_TOLERANCE = 6;
const DOT_TOLERANCE = 1.5;

function strokeMiss(path: Point[], width: number, [x, y]: Point, scale: number): number {
  let miss = Infinity;
  let previous: Point | null = null;
  for (const point of projected(path)) {
    const [fromX, fromY] = previous ?? point;
    previous = point;
    const [dx, dy] = [point[0] - fromX, point[1] - fromY];
    const length = Math.sqrt(dx * dx + dy * dy);
    if (length === 0) continue;
    const along = ((x - fromX) * dx + (y - fromY) * dy) / length;
    // The world's y runs southwards, so this is positive to the right of the direction of travel.
    const rightwards = ((y - fromY) * dx - (x - fromX) * dy) / length;
    const overshoot = Math.max(-along, along - length, 0) * scale;
    const aside = Math.max(Math.abs(rightwards * scale - STROKE_GAP - width / 2) - width / 2, 0);
    miss = Math.min(miss, Math.sqrt(overshoot * overshoot + aside * aside));
  }
  return miss;
}

function dotMiss(at: Point, radius: number, [x, y]: Point, scale: number): number {
  const [dotX, dotY] = toWorld(at);
  return Math.max(Math.hypot(dotX - x, dotY - y) * scale - radius, 0);
}

/** Of marks that are equally near, the one on top. */
function nearest<T>(marks: T[], missOf: (mark: T) => number, tolerance: number): T | null {
  let found = null;
  let least = tolerance;
  for (const mark of marks) {
    const miss = missOf(mark);
    if (miss <= least) [found, least] = [mark, miss];
  }
  return found;
}

/** The pointer is given in the world's square, which is `scale` pixels wide. Dots lie on top of strokes. */
export function markAt({ strokes, dots }: Marks, sizes: Sizes, pointer: Point, scale: number): Mark | null {
  return (
    nearest(dots, (dot) => dotMiss(dot.at, radiusOf(dot, sizes), pointer, scale), DOT_TOLERANCE) ??
    nearest(strokes, (stroke) => strokeMiss(stroke.path, widthOf(stroke, sizes), pointer, scale), STROKE_TOLERANCE)
  );
}
