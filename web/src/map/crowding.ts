/**
 * How large marks can be without burying one another.
 *
 * No fixed size suits both one bus line and a city's streets. So the marks' ink is added up on a grid, and they are
 * scaled until it covers a set share of the cells in which most of it lies.
 */
import type { Point } from '../data/geometry';
import { projected, toWorld } from './viewport';

const CELL_PIXELS = 40;
/** A segment is sampled once in each cell that it crosses, but at most this often. */
const MOST_SAMPLES = 32;
/** More than the cells across the world at the closest zoom, so that each cell has a number of its own. */
const CELLS_A_ROW = 2 ** 25;

class InkGrid {
  private readonly cells = new Map<number, number>();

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

function addSegment(grid: InkGrid, from: Point, to: Point, share: number, worldPixels: number): void {
  const startX = from[0] * worldPixels;
  const startY = from[1] * worldPixels;
  const dx = to[0] * worldPixels - startX;
  const dy = to[1] * worldPixels - startY;
  const length = Math.sqrt(dx * dx + dy * dy);
  const samples = Math.min(Math.ceil(length / CELL_PIXELS), MOST_SAMPLES);
  for (let sample = 0; sample < samples; sample++) {
    const along = (sample + 0.5) / samples;
    grid.add(startX + dx * along, startY + dy * along, share * Math.min(length / samples, CELL_PIXELS));
  }
}

/** The width of the widest stroke that gives this coverage. Each stroke has its share of that width. */
export function widthFor(coverage: number, strokes: { path: Point[]; share: number }[], worldPixels: number): number {
  const grid = new InkGrid();
  for (const { path, share } of strokes) {
    let from: Point | null = null;
    for (const to of projected(path)) {
      if (from) addSegment(grid, from, to, share, worldPixels);
      from = to;
    }
  }
  return coverage / grid.coverage();
}

/** The radius of the largest dot that gives this coverage. Each dot has its share of that radius. */
export function radiusFor(coverage: number, dots: { at: Point; share: number }[], worldPixels: number): number {
  const grid = new InkGrid();
  for (const { at, share } of dots) {
    const [x, y] = toWorld(at);
    grid.add(x * worldPixels, y * worldPixels, Math.PI * share ** 2);
  }
  return Math.sqrt(coverage / grid.coverage());
}
