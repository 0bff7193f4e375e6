import type { VNode } from 'preact';
import { meanOf } from '../data/geometry';
import type { Point } from '../data/geometry';
import { useExploration } from '../state/context';
import { targetText } from '../ui/format';
import { radiusOf } from './marks';
import type { Scene } from './marks';
import { toScreen } from './viewport';
import type { Size, Viewport } from './viewport';

const MOST_LABELS = 10;
/** Only this many of the largest dots are tried, which bounds the work for a frame. */
const MOST_CANDIDATES = 200;
/** A label's box is estimated, since measuring it would lay out the page at each frame. */
const CHARACTER_WIDTH = 6.2;
const LINE_HEIGHT = 16;
const MOST_CHARACTERS = 28;
/** Labels that only name busy places keep this far apart, so that they do not cover the flows. */
const SPACING = 22;

interface Box {
  left: number;
  top: number;
  width: number;
}

interface Label extends Box {
  text: string;
  isSelected: boolean;
}

function collide(a: Box, b: Box, space: number): boolean {
  const overlapsAcross = a.left < b.left + b.width + space && b.left < a.left + a.width + space;
  return overlapsAcross && Math.abs(a.top - b.top) < LINE_HEIGHT + space;
}

function isInView({ left, top, width }: Box, size: Size): boolean {
  return left > 0 && left + width < size.width && top > 0 && top + LINE_HEIGHT < size.height;
}

/** The boxes at a dot's four corners, those that face away from a point first. */
function cornersOf([x, y]: Point, radius: number, width: number, [awayX, awayY]: Point): Box[] {
  const lefts = [x + radius, x - radius - width];
  const tops = [y - radius - LINE_HEIGHT, y + radius];
  if (awayX > x) lefts.reverse();
  if (awayY < y) tops.reverse();
  return tops.flatMap((top) => lefts.map((left) => ({ left, top, width })));
}

function shortened(name: string): string {
  return name.length > MOST_CHARACTERS ? `${name.slice(0, MOST_CHARACTERS - 1)}…` : name;
}

/** The names of the selected places, and of as many of the busiest in view as have room. */
export function Labels({ scene, viewport, size }: { scene: Scene; viewport: Viewport; size: Size }): VNode {
  const { places } = useExploration();
  const selected = scene.selection.dots;
  // Labels face away from the middle of the selection, which they would otherwise hide.
  const middle = meanOf(selected.map((dot) => toScreen(dot.at, viewport, size))) ?? [size.width / 2, size.height / 2];
  const labels: Label[] = [];

  for (const dot of [...selected, ...scene.flows.dots.slice(-MOST_CANDIDATES).reverse()]) {
    if (labels.length === MOST_LABELS) break;
    const isSelected = selected.includes(dot);
    const name = shortened(targetText(dot.target, places));
    const text = 'not' in dot.target && dot.target.not ? `not ${name}` : name;
    if (labels.some((label) => label.text === name || label.text === text)) continue;
    const corners = cornersOf(
      toScreen(dot.at, viewport, size),
      radiusOf(dot, scene.sizes),
      text.length * CHARACTER_WIDTH,
      middle,
    );
    const hasRoom = (box: Box): boolean => labels.every((label) => !collide(box, label, isSelected ? 0 : SPACING));
    const free = corners.find((box) => isInView(box, size) && hasRoom(box));
    if (free) labels.push({ ...free, text, isSelected });
  }

  return (
    <div class="labels" aria-hidden="true">
      {labels.map(({ text, left, top, width, isSelected }, index) => (
        <div key={index} style={{ width: `${width}px`, translate: `${Math.round(left)}px ${Math.round(top)}px` }}>
          <span class={isSelected ? 'selected' : ''}>{text}</span>
        </div>
      ))}
    </div>
  );
}
