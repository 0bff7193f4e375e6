import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { amountsText } from '../ui/format';
import { BLUE, css, ORANGE } from '../ui/palette';
import { BarChart } from './BarChart';
import type { Bin, Histogram } from './bins';
import type { Bars } from './plot';

const TICK_SPACE = 44;

interface Props {
  histogram: Histogram;
  label: string;
  ticks: Bars['ticks'];
  binText: (bin: Bin) => string;
}

function seriesOf(bins: Bin[]): Bars['series'] {
  if (!bins[0]?.sides) return [{ heights: bins.map((bin) => bin.amount), colour: css(BLUE) }];
  return [BLUE, ORANGE].map((colour, side) => ({ heights: bins.map((bin) => bin.sides?.[side] ?? 0), colour: css(colour) }));
}

/** A histogram as a chart, and as a table for screen readers. */
export function HistogramChart({ histogram, label, ticks, binText }: Props): VNode {
  const { bins, step } = histogram;
  const bars = useMemo(
    () => ({ starts: bins.map((bin) => bin.from), step, series: seriesOf(bins), ticks, tickSpace: TICK_SPACE }),
    [bins, step, ticks],
  );
  const describe = (index: number): string | undefined => {
    const bin = bins[index];
    return bin && `${binText(bin)}: ${amountsText(bin)}`;
  };
  return (
    <>
      <BarChart bars={bars} label={label} describe={describe} />
      <div class="unseen">
        <table aria-label={label}>
          <tbody>
            {bins.map((bin, index) => (
              <tr key={index}>
                <th scope="row">{binText(bin)}</th>
                <td>{amountsText(bin)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </>
  );
}
