/** GeoJSON shapes, reduced to what the map draws. */
import type { Geometry, Position } from 'geojson';

/** Longitude and latitude. */
export type Point = [number, number];

export interface Shape {
  centre: Point | null;
  lines: Point[][];
  /** The outlines of areas and of their holes. */
  rings: Point[][];
}

export function meanOf(points: Point[]): Point | null {
  if (points.length === 0) return null;
  const mean = (axis: 0 | 1): number => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
  return [mean(0), mean(1)];
}

/** The middle vertex, or the middle of the middle segment. */
function middleOf(line: Point[]): Point | null {
  const middle = (line.length - 1) / 2;
  return meanOf(line.slice(Math.floor(middle), Math.ceil(middle) + 1));
}

function longest(paths: Point[][]): Point[] {
  return paths.reduce((best, path) => (path.length > best.length ? path : best), []);
}

function ofLines(positions: Position[][]): Shape {
  const lines = positions as Point[][];
  return { centre: middleOf(longest(lines)), lines, rings: [] };
}

function ofRings(positions: Position[][]): Shape {
  const rings = positions as Point[][];
  // A ring ends with its first point again.
  return { centre: meanOf(longest(rings).slice(1)), lines: [], rings };
}

function ofPoints(positions: Position[]): Shape {
  return { centre: meanOf(positions as Point[]), lines: [], rings: [] };
}

export function toShape(geometry: Geometry): Shape {
  switch (geometry.type) {
    case 'Point':
      return ofPoints([geometry.coordinates]);
    case 'MultiPoint':
      return ofPoints(geometry.coordinates);
    case 'LineString':
      return ofLines([geometry.coordinates]);
    case 'MultiLineString':
      return ofLines(geometry.coordinates);
    case 'Polygon':
      return ofRings(geometry.coordinates);
    case 'MultiPolygon':
      return ofRings(geometry.coordinates.flat());
    case 'GeometryCollection': {
      const parts = geometry.geometries.map(toShape);
      return {
        centre: meanOf(parts.flatMap((part) => (part.centre ? [part.centre] : []))),
        lines: parts.flatMap((part) => part.lines),
        rings: parts.flatMap((part) => part.rings),
      };
    }
  }
}
