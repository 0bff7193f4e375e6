/**
 * How large marks can be without burying one another.
 *
 * No fixed size suits both one bus line and a city's streets. So the marks' ink is added up on a grid, and they are
 * scaled until it covers a set share of the cells in which most of it lies.
 */
import type { Point } from '../data/geometry';
import { toWorld } from './viewport';

const CELL_PIXELS = 40;
/** A segment is sampled once in each cell that it crosses, but at most this often. */
const MOST_SAMPLES = 32;
/** More than the cells across the world at the closest zoom, so that each cell has a number of its own. */
const CELLS_A_ROW = 2 ** 25;

class InkGrid {
  private readonly cells = new Map<number, number>();

  constructor(private readonly worldPixels: number) {}

  toPixels(point: Point): Point {
    const [x, y] = toWorld(point);
    return [x * this.worldPixels, y * this.worldPixels];
  }

  add(x: number, y: number, ink: number): void {
    const cell = Math.floor(y / CELL_PIXELS) * CELLS_A_ROW + Math.floor(x / CELL_PIXELS);
    this.cells.set(cell, (this.cells.get(cell) ?? 0) + ink);
  }

  /** The share of its cell that is covered, on average for a bit of ink. */
  coverage(): number {
    let [sum, sumOfSquares] = [0, 0];
    for (const ink of this.cells.values()) {
      sum += ink;
      sumOfSquares += ink * ink;
    }
    return sum === 0 ? 0 : sumOfSquares / sum / CELL_PIXELS ** 2;
  }
}

/** The width of the widest stroke that gives this coverage. Each stroke has its share of that width. */
export function widthFor(coverage: number, strokes: { path: Point[]; share: number }[], worldPixels: number): number {
  const grid = new InkGrid(worldPixels);
  for (const { path, share } of strokes) {
    const pixels = path.map((point) => grid.toPixels(point));
    for (const [index, [toX, toY]] of pixels.entries()) {
      const [fromX, fromY] = pixels[index - 1] ?? [toX, toY];
      const length = Math.hypot(toX - fromX, toY - fromY);
      const samples = Math.min(Math.ceil(length / CELL_PIXELS), MOST_SAMPLES);
      for (let sample = 0; sample < samples; sample++) {
        const along = (sample + 0.5) / samples;
        grid.add(
          fromX + (toX - fromX) * along,
          fromY + (toY - fromY) * along,
          share * Math.min(length / samples, CELL_PIXELS),
        );
      }
    }
  }
  return coverage / grid.coverage();
}

/** The radius of the largest dot that gives this coverage. Each dot has its share of that dot's area. */
export function radiusFor(coverage: number, dots: { at: Point; share: number }[], worldPixels: number): number {
  const grid = new InkGrid(worldPixels);
  for (const { at, share } of dots) grid.add(...grid.toPixels(at), Math.PI * share);
  return Math.sqrt(coverage / grid.coverage());
}
