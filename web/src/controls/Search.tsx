import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { countsRequest } from '../data/rows';
import type { Row } from '../data/rows';
import { searchSql } from '../sql/lookups';
import { useExploration } from '../state/context';
import type { Modifiers } from '../state/context';
import { useAnswer } from '../state/useAnswer';
import { useSettled } from '../state/useSettled';
import { Failure } from '../ui/Failure';
import { countText, placeText } from '../ui/format';

const MOST_MATCHES = 10;

/** Finds a node by its name or its id, and selects it. */
export function Search(): VNode {
  const { schema, places, select } = useExploration();
  const listId = useId();
  const [typed, setTyped] = useState('');
  const [active, setActive] = useState(0);
  const search = typed.trim();
  const settled = useSettled(search);
  const answer = useAnswer(search && settled ? countsRequest(searchSql(settled, MOST_MATCHES, schema)) : null);
  const matches = answer.data ?? [];
  const isCurrent = settled === search && !answer.loading;

  const type = (text: string): void => {
    setTyped(text);
    setActive(0);
  };
  const choose = (match: Row, modifiers: Modifiers): void => {
    select({ kind: 'place', keys: match.keys, zone: null }, modifiers);
    type('');
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const match = matches[active];
    if (event.key === 'ArrowDown') setActive(Math.max(Math.min(active + 1, matches.length - 1), 0));
    else if (event.key === 'ArrowUp') setActive(Math.max(active - 1, 0));
    else if (event.key === 'Escape') type('');
    // The matches of an earlier text may still be listed, and are not what the user means.
    else if (event.key === 'Enter' && match && isCurrent) choose(match, event);
    else return;
    event.preventDefault();
  };

  return (
    <div class="search" aria-busy={search !== '' && !isCurrent}>
      <input
        type="text"
        role="combobox"
        aria-label="Find a place"
        aria-autocomplete="list"
        aria-controls={listId}
        aria-expanded={matches.length > 0}
        aria-activedescendant={matches[active] && `${listId}-${active}`}
        placeholder={schema.nameColumn === null ? 'Find a node by its id' : 'Find a place by name or id'}
        autocomplete="off"
        value={typed}
        onInput={(event) => type(event.currentTarget.value)}
        onKeyDown={onKeyDown}
      />
      <ul id={listId} role="listbox" aria-label="Places found" hidden={matches.length === 0}>
        {matches.map((match, index) => (
          <li
            key={index}
            id={`${listId}-${index}`}
            role="option"
            aria-selected={index === active}
            onClick={(event) => choose(match, event)}
          >
            <span>{placeText(match.keys[0] ?? null, null, places)}</span>
            <small>{countText(match.amount, 'visit')}</small>
          </li>
        ))}
      </ul>
      <p class="note" role="status">
        {isCurrent && answer.data?.length === 0 && 'No trip visits such a place.'}
        {matches.length === MOST_MATCHES && `The ${MOST_MATCHES} busiest. Type more to narrow them.`}
      </p>
      <Failure status={answer} />
    </div>
  );
}
