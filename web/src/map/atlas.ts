/** Where on the map a target lies. */
import type { Point } from '../data/geometry';
import type { Places } from '../data/places';
import type { Key, Target } from '../model/question';

export interface Atlas {
  places: Places;
  /** The centres of the zones of one column, if zones are in use. */
  zones: { name: string; centres: Map<Key, Point | null> } | null;
}

const ARC_SEGMENTS = 12;
/** How far the middle of an arc lies to the side, as a share of its length. */
const ARC_BULGE = 0.09;

export function centreOf(key: Key, zone: Target['zone'], { places, zones }: Atlas): Point | null {
  if (zone === null) return places.byNode.get(key)?.centre ?? null;
  return zone.name === zones?.name ? (zones.centres.get(key) ?? null) : null;
}

/** A curve that bends to the right, and so does not hide the opposite flow or the places in between. */
function arc([fromX, fromY]: Point, [toX, toY]: Point): Point[] {
  const [dx, dy] = [toX - fromX, toY - fromY];
  // A degree of longitude is shorter than one of latitude by this factor.
  const narrowing = Math.max(Math.cos(((fromY + toY) / 2) * (Math.PI / 180)), 0.1);
  return Array.from({ length: ARC_SEGMENTS + 1 }, (_, index) => {
    const share = index / ARC_SEGMENTS;
    const aside = 4 * ARC_BULGE * share * (1 - share);
    return [fromX + dx * share + (dy * aside) / narrowing, fromY + dy * share - dx * aside * narrowing];
  });
}

/** The lines of a link, a pair of ends or a street. There are none if it has no place, or ends where it begins. */
export function pathsOf({ kind, keys, zone }: Target, atlas: Atlas): Point[][] {
  const [first = null, second = null] = keys;
  if (keys.length === 1) return zone ? [] : (atlas.places.byNode.get(first)?.lines ?? []);
  const [from, to] = [centreOf(first, zone, atlas), centreOf(second, zone, atlas)];
  if (!from || !to || first === second) return [];
  return [kind === 'pair' ? arc(from, to) : [from, to]];
}
