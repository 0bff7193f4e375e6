import type { VNode } from 'preact';
import type { Result } from '../data/rows';
import type { Key } from '../model/question';
import { zoneOfView } from '../sql/views';
import { useExploration } from '../state/context';
import { amountsText, differenceText, numberText, placeText, targetText } from '../ui/format';
import { BLUE, css, differenceColour } from '../ui/palette';

const MOST_ZONES = 12;
/** Dark text stays legible on this much colour. */
const STRONGEST_TINT = 0.5;
const NAME_ORDER = new Intl.Collator('en', { numeric: true });

function compareKeys(a: Key, b: Key): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  return NAME_ORDER.compare(a, b);
}

function keysOf({ rows }: Result, column: 0 | 1): Key[] {
  return [...new Set(rows.map((row) => row.keys[column] ?? null))].sort(compareKeys);
}

/** Whether the pairs are all there, and are between few enough zones to be read as a matrix. */
export function fitsMatrix(result: Result): boolean {
  if (zoneOfView(result.view) === null || result.cut) return false;
  return Math.max(keysOf(result, 0).length, keysOf(result, 1).length) <= MOST_ZONES;
}

/** Pairs of ends, with origins down the side and destinations across. */
export function Matrix({ result }: { result: Result }): VNode {
  const { places, select } = useExploration();
  const { rows, view } = result;
  const zone = zoneOfView(view);
  const destinations = keysOf(result, 1);
  const largest = Math.max(...rows.map((row) => Math.abs(row.amount))) || 1;

  const cell = (origin: Key, destination: Key): VNode => {
    const row = rows.find(({ keys }) => keys[0] === origin && keys[1] === destination);
    if (!row) return <td />;
    const target = { kind: 'pair' as const, keys: row.keys, zone };
    const tint = css(row.sides ? differenceColour(row.amount) : BLUE, (STRONGEST_TINT * Math.abs(row.amount)) / largest);
    return (
      <td style={{ background: tint }}>
        <button
          type="button"
          title={`${targetText(target, places)}: ${amountsText(row)}`}
          onClick={(event) => select(target, event)}
        >
          {row.sides ? differenceText(row.amount) : numberText(row.amount)}
        </button>
      </td>
    );
  };

  return (
    <div class="scrolls">
      <table class="matrix">
        <thead>
          <tr>
            <th scope="col">{view.compared ? 'B − A, from \\ to' : 'From \\ to'}</th>
            {destinations.map((destination, index) => (
              <th key={index} scope="col">
                {placeText(destination, zone, places)}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {keysOf(result, 0).map((origin, index) => (
            <tr key={index}>
              <th scope="row">{placeText(origin, zone, places)}</th>
              {destinations.map((destination) => cell(origin, destination))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
