/** The marks that lie under the flows and over them: the network in grey, and the selection in black. */
import type { Places } from '../data/places';
import type { Result } from '../data/rows';
import type { Item, Target } from '../model/question';
import { GREY, INK, MUTED, PALE_GREY } from '../ui/palette';
import { centreOf, pathsOf } from './atlas';
import type { Atlas } from './atlas';
import { SMALLEST_RADIUS } from './marks';
import type { Line, Mark, Marks } from './marks';

const OUTLINE_WIDTH = 1;
const NETWORK_WIDTH = 0.6;
/** A network of more nodes than this is paler, since its lines would merge into a grey field. */
const MANY_NODES = 10_000;
const SELECTED_WIDTH = 4;
const SELECTED_RADIUS = 5;

export function outlinesOf(places: Places): Line[] {
  const rings = [...places.byNode.values()].flatMap((place) => place.rings);
  return rings.map((path) => ({ path, leastWidth: OUTLINE_WIDTH, share: 0, colour: GREY }));
}

/** Every place, and every link that any trip uses, so that all of them can be chosen whatever is selected. */
export function networkOf(links: Result | null, atlas: Atlas): Marks {
  const marks: Marks = { strokes: [], dots: [] };
  const colour = atlas.places.byNode.size > MANY_NODES ? PALE_GREY : GREY;
  const addStrokes = (target: Target): number => {
    const paths = pathsOf(target, atlas);
    for (const path of paths)
      marks.strokes.push({ target, readings: [], colour, path, leastWidth: NETWORK_WIDTH, share: 0 });
    return paths.length;
  };
  for (const { keys } of links?.rows ?? []) addStrokes({ kind: 'link', keys, zone: null });
  for (const [node, { centre }] of atlas.places.byNode) {
    const target: Target = { kind: 'place', keys: [node], zone: null };
    if (addStrokes(target) > 0 || !centre) continue;
    marks.dots.push({ target, readings: [], colour, at: centre, leastRadius: SMALLEST_RADIUS, share: 0 });
  }
  return marks;
}

/** The marks that stand for the same place or line as the target. */
export function marksOf<T extends Mark>(target: Target, marks: T[]): T[] {
  return marks.filter(
    ({ target: { keys, zone, kind } }) =>
      keys.length === target.keys.length &&
      keys.every((key, index) => key === target.keys[index]) &&
      zone?.name === target.zone?.name &&
      (keys.length === 1 || kind === target.kind),
  );
}

function largestShare(marks: { share: number }[]): number {
  return Math.max(0, ...marks.map((mark) => mark.share));
}

/** Each item covers its own flow, and its ends are ringed. */
export function selectionMarks(selection: Item[], flows: Marks, atlas: Atlas): Marks {
  const marks: Marks = { strokes: [], dots: [] };
  for (const item of selection) {
    const colour = item.not ? MUTED : INK;
    const size = { leastWidth: SELECTED_WIDTH, share: largestShare(marksOf(item, flows.strokes)) };
    marks.strokes.push(...pathsOf(item, atlas).map((path) => ({ target: item, readings: [], colour, path, ...size })));
    // Trips may still use the ends of an excluded link.
    if (item.not && item.keys.length > 1) continue;
    for (const key of item.keys) {
      const target = { ...item, keys: [key] };
      const at = centreOf(key, item.zone, atlas);
      const share = largestShare(marksOf(target, flows.dots));
      if (at) marks.dots.push({ target, readings: [], colour, at, leastRadius: SELECTED_RADIUS, share });
    }
  }
  return marks;
}
