/** The map's position, and the Web Mercator projection as deck.gl scales it. */
import type { Point } from '../data/geometry';
import { quantileIndex } from '../model/quantile';

export interface Viewport {
  longitude: number;
  latitude: number;
  zoom: number;
}

export interface Size {
  width: number;
  height: number;
}

export interface WeightedPoint {
  at: Point;
  weight: number;
}

/** The width of the world at zoom 0. */
const WORLD_PIXELS = 512;
const WORLD_MIDDLE = 0.5;
const LAST_LATITUDE = 85.05;
const RADIANS = Math.PI / 180;
export const MAX_ZOOM = 20;
const MAX_FITTED_ZOOM = 16;
const FIT_MARGIN_PIXELS = 28;
/** At most this share of the weight at each side is left out of a fit. */
const OUTLIER_SHARE = 0.002;
/** No point is left out that lies within this share of the others' extent. */
const OUTLIER_REACH = 0.2;

/** A position in the world's square, from 0 to 1 eastwards and southwards. */
export function toWorld([longitude, latitude]: Point): Point {
  const angle = Math.min(Math.max(latitude, -LAST_LATITUDE), LAST_LATITUDE) * RADIANS;
  return [0.5 + longitude / 360, 0.5 - Math.asinh(Math.tan(angle)) / (2 * Math.PI)];
}

const projectedPaths = new WeakMap<Point[], Point[]>();

/** A path in the world's square. It is kept, since each zoom and each move of the pointer goes over every path. */
export function projected(path: Point[]): Point[] {
  let points = projectedPaths.get(path);
  if (points === undefined) {
    points = path.map(toWorld);
    projectedPaths.set(path, points);
  }
  return points;
}

function fromWorld([x, y]: Point): Point {
  return [(x - 0.5) * 360, Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS];
}

export function worldPixels({ zoom }: Pick<Viewport, 'zoom'>): number {
  return WORLD_PIXELS * 2 ** zoom;
}

export function toScreen(point: Point, viewport: Viewport, { width, height }: Size): Point {
  const [x, y] = toWorld(point);
  const [centreX, centreY] = toWorld([viewport.longitude, viewport.latitude]);
  const scale = worldPixels(viewport);
  return [width / 2 + (x - centreX) * scale, height / 2 + (y - centreY) * scale];
}

export function screenToWorld([x, y]: Point, viewport: Viewport, { width, height }: Size): Point {
  const [centreX, centreY] = toWorld([viewport.longitude, viewport.latitude]);
  const scale = worldPixels(viewport);
  return [centreX + (x - width / 2) / scale, centreY + (y - height / 2) / scale];
}

/** The middle and the length of the range that holds nearly all of the weight, with whatever lies close beside that. */
function rangeOf(values: [value: number, weight: number][]): [middle: number, length: number] {
  const sorted = values.toSorted(([a], [b]) => a - b);
  const edge = (ordered: typeof sorted): number => {
    const weights = ordered.map(([, weight]) => weight);
    return ordered[quantileIndex(weights, OUTLIER_SHARE)]?.[0] ?? WORLD_MIDDLE;
  };
  const [low, high] = [edge(sorted), edge(sorted.toReversed())];
  const reach = (high - low) * OUTLIER_REACH;
  const near = sorted.filter(([value]) => value >= low - reach && value <= high + reach);
  const [min = low, max = high] = [near[0]?.[0], near.at(-1)?.[0]];
  return [(min + max) / 2, max - min];
}

/** A view of the points, less rarely used ones that lie far off, such as a stop that was left at 0, 0. */
export function fitting(points: WeightedPoint[], size: Size): Viewport {
  const world = points.map(({ at, weight }) => ({ at: toWorld(at), weight }));
  const [x, width] = rangeOf(world.map(({ at, weight }) => [at[0], weight]));
  const [y, height] = rangeOf(world.map(({ at, weight }) => [at[1], weight]));
  const room = (pixels: number): number => Math.max(pixels - 2 * FIT_MARGIN_PIXELS, FIT_MARGIN_PIXELS);
  const zoom = Math.log2(Math.min(room(size.width) / width, room(size.height) / height) / WORLD_PIXELS);
  const [longitude, latitude] = fromWorld([x, y]);
  return { longitude, latitude, zoom: Math.min(Math.max(zoom, 0), MAX_FITTED_ZOOM) };
}

/** As `zoom/latitude/longitude`, the way that other maps put it in their URLs. */
export function writeViewport({ zoom, latitude, longitude }: Viewport): string {
  return [zoom.toFixed(2), latitude.toFixed(6), longitude.toFixed(6)].join('/');
}

export function readViewport(text: string | null): Viewport | null {
  const [zoom = NaN, latitude = NaN, longitude = NaN] = (text ?? '').split('/').map(Number);
  const isValid = zoom >= 0 && zoom <= MAX_ZOOM && Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180;
  return isValid ? { zoom, latitude, longitude } : null;
}
