import type { VNode } from 'preact';
import { countText, differenceText, numberText } from '../ui/format';
import { css } from '../ui/palette';
import { strokeStyle } from './flows';
import type { Flows, Scale } from './flows';

/** The samples, as shares of the largest amount. */
const SHARES = [1, 0.5, 0.1];
const SIGNED_SHARES = [1, -1];

function Swatch({ amount, scale }: { amount: number; scale: Scale }): VNode {
  const { width, colour } = strokeStyle(amount, scale);
  return <i style={{ height: `${width}px`, background: css(colour) }} />;
}

/** The scale of the strokes, and what the map leaves out. */
export function Legend({ flows: { scale, strokes, unplaced, cutAt, dotsCutAt } }: { flows: Flows }): VNode {
  const { unit, largest, compared, weight, hasNegatives } = scale;
  const sample = (share: number): number => {
    if (Math.abs(share) === 1) return share * largest;
    const rounded = Number((share * largest).toPrecision(1));
    return Number.isInteger(largest) ? Math.ceil(rounded) : rounded;
  };
  const samples = strokes.length > 0 ? new Set((compared || hasNegatives ? SIGNED_SHARES : SHARES).map(sample)) : [];
  const text = (amount: number): string => {
    if (!compared) return numberText(amount);
    return amount === 0 ? 'No difference' : `${differenceText(amount)}: more in ${amount > 0 ? 'B' : 'A'}`;
  };

  return (
    <div class="legend" role="group" aria-label="Legend">
      <strong>
        {unit}
        {weight && `, weighted by ${weight.name}`}
      </strong>
      {[...samples].map((amount) => (
        <span key={amount} class="sample">
          <Swatch amount={amount} scale={scale} />
          {text(amount)}
        </span>
      ))}
      <span class="hint">
        {strokes.length > 0 ? 'Each direction keeps to its right.' : 'No flow to draw.'}
        {cutAt !== null && ` Only the top ${numberText(cutAt)} are drawn.`}
        {dotsCutAt !== null && ` Only the top ${numberText(dotsCutAt)} places are sized.`}
        {unplaced > 0 && ` Not drawn, for want of coordinates: ${countText(unplaced, 'flow')}.`}
      </span>
    </div>
  );
}
