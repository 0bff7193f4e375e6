import type { VNode } from 'preact';
import { countText, differenceText, numberText } from '../ui/format';
import { css } from '../ui/palette';
import { strokeStyle } from './flows';
import type { Flows, Scale } from './flows';
import { widthOf } from './marks';
import type { Sizes } from './marks';

/** The samples, as shares of the largest amount. */
const SHARES = [1, 0.5, 0.1];
const SIGNED_SHARES = [1, -1];

function Swatch({ amount, scale, sizes }: { amount: number; scale: Scale; sizes: Sizes }): VNode {
  const style = strokeStyle(amount, scale);
  return <i style={{ height: `${widthOf(style, sizes)}px`, background: css(style.colour) }} />;
}

/** The scale of the strokes, and what the map leaves out. */
export function Legend({ flows, sizes }: { flows: Flows; sizes: Sizes }): VNode {
  const { scale, strokes, unplaced, cutAt, dotsCutAt } = flows;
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
          <Swatch amount={amount} scale={scale} sizes={sizes} />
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
