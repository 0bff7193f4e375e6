import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { Combination, Item } from '../model/question';
import { routeItems } from '../model/selection';
import type { Gesture } from '../model/selection';
import { useExploration } from '../state/context';
import { Choice } from '../ui/Choice';
import { Select } from '../ui/Select';
import { AdjoiningLinks } from './AdjoiningLinks';
import { Search } from './Search';
import { SelectedItem } from './SelectedItem';

const GESTURES: [Gesture, string][] = [
  ['replace', 'New'],
  ['add', 'Add'],
  ['exclude', 'And not'],
];
const SET_COMBINATIONS: [Combination, string][] = [
  ['all', 'all of these'],
  ['any', 'any of these'],
];
const ROUTE_COMBINATIONS: [Combination, string][] = [
  ['order', 'these in order'],
  ['row', 'these in a row'],
];

interface Props {
  gesture: Gesture;
  onGesture: (gesture: Gesture) => void;
}

export function Selection({ gesture, onGesture }: Props): VNode {
  const { question, schema, update } = useExploration();
  const { selection, combination } = question;
  const section = useRef<HTMLElement>(null);
  const combinations = [...SET_COMBINATIONS, ...(routeItems(selection, schema).length > 1 ? ROUTE_COMBINATIONS : [])];
  const isOrdered = ROUTE_COMBINATIONS.some(([name]) => name === combination);

  const moveUp = (item: Item, index: number): void => {
    update({ selection: selection.toSpliced(index, 1).toSpliced(index - 1, 0, item) });
  };
  const shrinkTo = (rest: Item[]): void => {
    update({ selection: rest });
    // The button that had the focus is about to go.
    section.current?.querySelector('input')?.focus();
  };

  return (
    <section aria-label="Select" ref={section}>
      <header>
        <h2>Select</h2>
        {selection.length > 0 && (
          <button type="button" class="link" aria-label="Clear the selection" onClick={() => shrinkTo([])}>
            Clear
          </button>
        )}
      </header>
      <Search />
      <Choice label="What choosing a place does" options={GESTURES} value={gesture} onChange={onGesture} />
      {selection.length === 0 && (
        <p class="note">
          Choose a {schema.onlyEnds ? 'place or a flow' : 'node or a link'} to see who uses it. Hold Shift to add another, or
          Alt for “and not”.
        </p>
      )}
      {selection.filter((item) => !item.not).length > 1 && (
        <Select
          label="Trips use"
          options={combinations}
          value={combinations.some(([name]) => name === combination) ? combination : 'all'}
          onChange={(chosen) => update({ combination: chosen })}
        />
      )}
      <ol class="items" aria-label="Selected">
        {selection.map((item, index) => (
          <SelectedItem
            key={index}
            item={item}
            onChange={(changed) => update({ selection: selection.with(index, changed) })}
            onMoveUp={isOrdered && index > 0 ? () => moveUp(item, index) : null}
            onRemove={() => shrinkTo(selection.toSpliced(index, 1))}
          />
        ))}
      </ol>
      <AdjoiningLinks />
    </section>
  );
}
