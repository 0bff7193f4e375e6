/** Lines and dots as triangles, with a quad for each segment and each dot. `MeshLayer` says what the attributes mean. */
import type { Point } from '../data/geometry';
import type { Rgb } from '../ui/palette';
import type { Dot, Line } from './marks';
import { toWorld } from './viewport';

/** The width of a segment's ring, since it is none. */
const NO_RING = 0;
const EAST: Point = [1, 0];
const CORNERS: Point[] = [
  [-1, -1],
  [-1, 1],
  [1, -1],
  [1, 1],
];
const TRIANGLES = [0, 1, 2, 2, 1, 3];

export class Mesh {
  readonly places: Float32Array;
  readonly frames: Float32Array;
  readonly sizes: Float32Array;
  readonly colours: Uint8Array;
  readonly indices: Uint32Array;
  private vertices = 0;

  /** Dots lie on top of lines, and are rings of the given width. */
  constructor(lines: Line[], dots: Dot[], ringWidth: number) {
    const quads = lines.reduce((count, line) => count + Math.max(line.path.length - 1, 0), dots.length);
    const vertices = quads * CORNERS.length;
    this.places = new Float32Array(4 * vertices);
    this.frames = new Float32Array(4 * vertices);
    this.sizes = new Float32Array(3 * vertices);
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

  private addSegment(from: Point, to: Point, { leastWidth, share, colour }: Line): void {
    const [[fromX, fromY], [toX, toY]] = [toWorld(from), toWorld(to)];
    const length = Math.hypot(toX - fromX, toY - fromY) || 1;
    const direction: Point = [(toX - fromX) / length, (fromY - toY) / length];
    const size = [leastWidth, share, NO_RING];
    for (const corner of CORNERS) this.addVertex(corner[0] < 0 ? from : to, direction, corner, size, colour);
  }

  private addDot({ at, leastRadius, share, colour }: Dot, ringWidth: number): void {
    const size = [leastRadius, share, ringWidth];
    for (const corner of CORNERS) this.addVertex(at, EAST, corner, size, colour);
  }

  private addVertex([lon, lat]: Point, direction: Point, corner: Point, size: number[], colour: Rgb): void {
    const vertex = this.vertices++;
    this.places.set([lon, lat, lon - Math.fround(lon), lat - Math.fround(lat)], 4 * vertex);
    this.frames.set(direction, 4 * vertex);
    this.frames.set(corner, 4 * vertex + 2);
    this.sizes.set(size, 3 * vertex);
    this.colours.set(colour, 4 * vertex);
  }
}
