import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Result, Row } from '../data/rows';
import type { Target } from '../model/question';
import { isSelectable } from '../model/selection';
import { zoneOfView } from '../sql/views';
import { useExploration } from '../state/context';
import { differenceText, numberText, targetText } from '../ui/format';

const FEW_ROWS = 8;
const MANY_ROWS = 200;

interface Props {
  result: Result;
  /** What a row stands for, and so what choosing it selects. */
  kind: Target['kind'];
  /** The heading of the amounts. */
  unit: string;
}

function RankedRow({ row, target, largest }: { row: Row; target: Target; largest: number }): VNode {
  const { places, schema, select } = useExploration();
  const name = targetText(target, places);
  const side = row.sides && row.amount > 0 ? 'b' : 'a';
  return (
    <tr>
      <th scope="row">
        <span class={`bar ${side}`} style={{ width: `${(100 * Math.abs(row.amount)) / (largest || 1)}%` }} />
        <button
          type="button"
          title={name}
          disabled={!isSelectable(target, schema)}
          onClick={(event) => select(target, event)}
        >
          {name}
        </button>
      </th>
      {row.sides?.map((amount, index) => (
        <td key={index}>{numberText(amount)}</td>
      ))}
      <td>{row.sides ? differenceText(row.amount) : numberText(row.amount)}</td>
    </tr>
  );
}

/** The first rows of a result whose largest amounts come first. */
export function Ranking({ result: { rows, view, cut }, kind, unit }: Props): VNode {
  const [isExpanded, setExpanded] = useState(false);
  const shown = rows.slice(0, isExpanded ? MANY_ROWS : FEW_ROWS);
  const largest = Math.max(...shown.map((row) => Math.abs(row.amount)));
  const headings = view.compared ? ['A', 'B', 'B − A'] : [view.question.weight?.name ?? unit];
  const zone = zoneOfView(view);

  return (
    <>
      <table class="ranking">
        <thead>
          <tr>
            <th scope="col">{zone?.name ?? (kind === 'link' ? 'Link' : 'Place')}</th>
            {headings.map((heading) => (
              <th key={heading} scope="col">
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {/* Keyed by position, so that the keyboard's focus stays in the table when a choice changes it. */}
          {shown.map((row, index) => (
            <RankedRow key={index} row={row} target={{ kind, keys: row.keys, zone }} largest={largest} />
          ))}
        </tbody>
      </table>
      {(rows.length > FEW_ROWS || cut) && (
        <p class="note">
          {(shown.length < rows.length || cut) &&
            `The top ${shown.length} of ${cut ? 'at least ' : ''}${numberText(rows.length)}. A download has them all. `}
          {rows.length > FEW_ROWS && (
            <button type="button" class="link" onClick={() => setExpanded(!isExpanded)}>
              {isExpanded ? 'Show fewer' : 'Show more'}
            </button>
          )}
        </p>
      )}
    </>
  );
}
