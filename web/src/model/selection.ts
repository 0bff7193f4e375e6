/** How clicks change the selection, and which route a selection describes. */
import type { Item, Key, Target } from './question';
import type { Schema } from './schema';

/** What choosing a target does: begin a selection, add to it, or add an "and not". */
export type Gesture = 'replace' | 'add' | 'exclude';

/** Text that is equal for equal targets. */
function targetId(target: Target): string {
  return JSON.stringify([target.kind, target.zone?.name, target.keys]);
}

/** Whether the target is tested against a trip's whole path, and not just its ends. */
export function isOnRoute(target: Target, schema: Schema): boolean {
  return !schema.onlyEnds && target.zone === null && (target.kind === 'place' || target.kind === 'link');
}

/** A missing node matches nothing along a path, but a trip's end can be asked to be missing. */
export function isSelectable(target: Target, schema: Schema): boolean {
  if (target.kind === 'link' && !isOnRoute(target, schema)) return false;
  return !(isOnRoute(target, schema) && target.keys.includes(null));
}

/** The nodes and links that trips must use, in the selection's order. */
export function routeItems(selection: Item[], schema: Schema): Item[] {
  return selection.filter((item) => !item.not && isOnRoute(item, schema));
}

/** The nodes of the items one after another. A node where one item ends and the next begins comes once. */
export function chain(items: Target[]): Key[] {
  const nodes: Key[] = [];
  for (const { keys } of items) {
    const continues = nodes.length > 0 && nodes.at(-1) === keys[0];
    nodes.push(...keys.slice(continues ? 1 : 0));
  }
  return nodes;
}

function leadsInto(link: Target, route: Key[]): boolean {
  return link.kind === 'link' && link.keys[1] === route[0] && link.keys[0] !== route.at(-1);
}

export function choose(selection: Item[], target: Target, gesture: Gesture, schema: Schema): Item[] {
  const item = { ...target, not: gesture === 'exclude' };
  if (gesture === 'replace') return [item];
  const others = selection.filter((other) => targetId(other) !== targetId(target));
  // So that a row can be extended at either end.
  const goesFirst = !item.not && leadsInto(target, chain(routeItems(others, schema)));
  return goesFirst ? [item, ...others] : [...others, item];
}
