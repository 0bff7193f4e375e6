/** Lines and dots as triangles, with a quad for each segment and each dot. `MeshLayer` says what the attributes mean. */
import type { Point } from '../data/geometry';
import type { Rgb } from '../ui/palette';
import { STROKE_GAP } from './marks';
import type { Dot, Line } from './marks';
import { toWorld } from './viewport';

/** A quad is larger than its shape by this many pixels at each side, for a smooth edge. */
export const FRINGE = 0.5;
/** Segments overlap by this many pixels, which closes the cracks where a line bends. */
const OVERLAP = 0.4;
/** The radius of the white middle of a shape that has none. */
const SOLID = -1;
const CORNERS: Point[] = [
  [-1, -1],
  [-1, 1],
  [1, -1],
  [1, 1],
];
const TRIANGLES = [0, 1, 2, 2, 1, 3];

export class Mesh {
  readonly places: Float32Array;
  readonly offsets: Float32Array;
  readonly shapes: Float32Array;
  readonly colours: Uint8Array;
  readonly indices: Uint32Array;
  private vertices = 0;

  /** Dots lie on top of lines, and are rings of the given width. */
  constructor(lines: Line[], dots: Dot[], ringWidth: number) {
    const quads = lines.reduce((count, line) => count + Math.max(line.path.length - 1, 0), dots.length);
    const vertices = quads * CORNERS.length;
    this.places = new Float32Array(4 * vertices);
    this.offsets = new Float32Array(2 * vertices);
    this.shapes = new Float32Array(4 * vertices);
    this.colours = new Uint8Array(4 * vertices);
    this.indices = new Uint32Array(quads * TRIANGLES.length);
    for (let quad = 0; quad < quads; quad++) {
      this.indices.set(
        TRIANGLES.map((corner) => quad * CORNERS.length + corner),
        quad * TRIANGLES.length,
      );
    }

    for (const line of lines) {
      for (const [index, to] of line.path.entries()) {
        const from = line.path[index - 1];
        if (from) this.addSegment(from, to, line);
      }
    }
    for (const dot of dots) this.addDot(dot, ringWidth);
  }

  private addSegment(from: Point, to: Point, { width, colour }: Line): void {
    const [[fromX, fromY], [toX, toY]] = [toWorld(from), toWorld(to)];
    const length = Math.hypot(toX - fromX, toY - fromY) || 1;
    const [east, north] = [(toX - fromX) / length, (fromY - toY) / length];
    for (const [end, side] of CORNERS) {
      const fromMiddle = side * (width / 2 + FRINGE);
      const [forwards, rightwards] = [end * OVERLAP, STROKE_GAP + width / 2 + fromMiddle];
      const offset: Point = [east * forwards + north * rightwards, north * forwards - east * rightwards];
      this.addVertex(end < 0 ? from : to, offset, [fromMiddle, 0, width / 2, SOLID], colour);
    }
  }

  private addDot({ at, radius, colour }: Dot, ringWidth: number): void {
    const [outer, inner] = [radius + ringWidth / 2, radius - ringWidth / 2];
    for (const [x, y] of CORNERS) {
      const offset: Point = [x * (outer + FRINGE), y * (outer + FRINGE)];
      this.addVertex(at, offset, [...offset, outer, inner], colour);
    }
  }

  private addVertex([lon, lat]: Point, offset: Point, shape: number[], colour: Rgb): void {
    const vertex = this.vertices++;
    this.places.set([lon, lat, lon - Math.fround(lon), lat - Math.fround(lat)], 4 * vertex);
    this.offsets.set(offset, 2 * vertex);
    this.shapes.set(shape, 4 * vertex);
    this.colours.set(colour, 4 * vertex);
  }
}
