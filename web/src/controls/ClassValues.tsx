import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { countsRequest } from '../data/rows';
import type { Key } from '../model/question';
import type { ClassColumn } from '../model/schema';
import { classValuesSql } from '../sql/lookups';
import { useAnswer } from '../state/useAnswer';
import { useSettled } from '../state/useSettled';
import { Failure } from '../ui/Failure';
import { numberText, valueText } from '../ui/format';

const MOST_VALUES = 30;

interface Props {
  label: string;
  column: ClassColumn;
  /** Check boxes for several values, or radio buttons for one. */
  type: 'checkbox' | 'radio';
  chosen: Key[];
  onToggle: (value: Key) => void;
}

export function classText({ table, name }: ClassColumn): string {
  return table === 'visits' ? `${name} (of any visit)` : name;
}

/** A column's commonest values to choose from, with a search if it has more than are listed. */
export function ClassValues({ label, column, type, chosen, onToggle }: Props): VNode {
  const [typed, setTyped] = useState('');
  const search = useSettled(typed);
  const answer = useAnswer(countsRequest(classValuesSql(column, search, MOST_VALUES + 1)));
  const found = answer.data ?? [];
  const hasMore = found.length > MOST_VALUES;
  const counts = new Map(found.slice(0, MOST_VALUES).map((row) => [row.keys[0] ?? null, row.amount]));
  const values = [...chosen.filter((value) => !counts.has(value)), ...counts.keys()];

  return (
    <div class="values" role="group" aria-label={label} aria-busy={answer.loading || search !== typed}>
      {(hasMore || typed !== '' || search !== '') && (
        <input
          type="text"
          aria-label={`Find a value of ${column.name}`}
          placeholder="Find a value"
          value={typed}
          onInput={(event) => setTyped(event.currentTarget.value)}
        />
      )}
      <div class="list">
        {values.map((value) => {
          const count = counts.get(value);
          return (
            <label key={JSON.stringify(value)} class="check">
              <input type={type} name={label} checked={chosen.includes(value)} onChange={() => onToggle(value)} />
              <span>{valueText(value)}</span>
              {count !== undefined && <small title={`All ${column.table} with this value`}>{numberText(count)}</small>}
            </label>
          );
        })}
      </div>
      {column.table === 'visits' && <p class="note">The numbers are of visits, not trips.</p>}
      {hasMore && <p class="note">The {MOST_VALUES} commonest values.</p>}
      {answer.data?.length === 0 && <p class="note">No such value.</p>}
      <Failure status={answer} />
    </div>
  );
}
