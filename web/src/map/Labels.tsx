import type { VNode } from 'preact';
import { useExploration } from '../state/context';
import { targetText } from '../ui/format';
import type { Scene } from './layers';
import { toScreen } from './viewport';
import type { Size, Viewport } from './viewport';

const MOST_LABELS = 12;
/** Only this many of the largest dots are tried, which bounds the work for a frame. */
const MOST_CANDIDATES = 500;
/** A label's box is estimated, since measuring it would lay out the page at each frame. */
const CHARACTER_WIDTH = 6.2;
const LINE_HEIGHT = 16;
const MOST_CHARACTERS = 28;
const DOT_CLEARANCE = 3;
/** Labels that only name busy places keep this far apart, so that they do not cover the flows. */
const SPACING = 22;

interface Label {
  text: string;
  left: number;
  top: number;
  width: number;
  isSelected: boolean;
}

function collide(a: Label, b: Label, space: number): boolean {
  return (
    Math.abs(a.top - b.top) < LINE_HEIGHT + space && a.left < b.left + b.width + space && b.left < a.left + a.width + space
  );
}

/** The names of the selected places, and of as many of the busiest in view as have room. */
export function Labels({ scene, viewport, size }: { scene: Scene; viewport: Viewport; size: Size }): VNode {
  const { places } = useExploration();
  const candidates = [...scene.selection.dots, ...scene.flows.dots.slice(-MOST_CANDIDATES).reverse()];
  const labels: Label[] = [];

  for (const [index, { at, radius, target }] of candidates.entries()) {
    if (labels.length === MOST_LABELS) break;
    const [x, y] = toScreen(at, viewport, size);
    const name = targetText(target, places);
    const shortName = name.length > MOST_CHARACTERS ? `${name.slice(0, MOST_CHARACTERS - 1)}…` : name;
    const text = 'not' in target && target.not ? `not ${shortName}` : shortName;
    const isSelected = index < scene.selection.dots.length;
    const box = { text, isSelected, top: y - LINE_HEIGHT / 2, width: text.length * CHARACTER_WIDTH };
    const sides = [x + radius + DOT_CLEARANCE, x - radius - DOT_CLEARANCE - box.width].map((left) => ({ ...box, left }));
    const free = sides.find(
      (label) =>
        label.left > 0 &&
        label.left + label.width < size.width &&
        label.top > 0 &&
        label.top + LINE_HEIGHT < size.height &&
        labels.every((other) => other.text !== text && !collide(label, other, isSelected ? 0 : SPACING)),
    );
    if (free) labels.push(free);
  }

  return (
    <div class="labels" aria-hidden="true">
      {labels.map(({ text, left, top, isSelected }, index) => (
        <span
          key={index}
          class={isSelected ? 'selected' : ''}
          style={{ translate: `${Math.round(left)}px ${Math.round(top)}px` }}
        >
          {text}
        </span>
      ))}
    </div>
  );
}
