import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { fittedHistogram, quantile } from '../charts/bins';
import { HistogramChart } from '../charts/HistogramChart';
import { numberTicks } from '../charts/ticks';
import type { Amounts, Result, Row } from '../data/rows';
import { durationsView } from '../sql/views';
import { useExploration } from '../state/context';
import { useView } from '../state/useAnswer';
import { amountsText, numberText } from '../ui/format';
import { Panel, Placeholder } from '../ui/Panel';

/** Durations are floored, so those up to a key are under the next whole number. */
function spreadText(rows: Row[], unit: string, sizeOf: (row: Row) => number): string {
  const [median, slow] = [quantile(rows, 0.5, sizeOf), quantile(rows, 0.9, sizeOf)];
  if (median === null || slow === null) return 'No travel time is known.';
  return `Half take under ${numberText(median + 1)}${unit}, and nine in ten under ${numberText(slow + 1)}${unit}.`;
}

function Spread({ result: { rows, view }, unit }: { result: Result; unit: string }): VNode {
  const histogram = useMemo(() => fittedHistogram(rows), [rows]);
  const { bins, step, negative, beyond, unknown } = histogram;
  const leftOut: [string, Amounts | null][] = [
    [`${numberText(bins.length * step)}${unit} or more`, beyond],
    ['Ending before they start', negative],
    ['With no time', unknown],
  ];
  const spreads = view.compared
    ? ['A', 'B'].map((name, side) => `${name}: ${spreadText(rows, unit, (row) => row.sides?.[side] ?? 0)}`)
    : [spreadText(rows, unit, (row) => row.amount)];
  return (
    <>
      <HistogramChart
        histogram={histogram}
        label="Trips by travel time"
        ticks={numberTicks}
        binText={({ from }) => `${numberText(from)} to under ${numberText(from + step)}${unit}`}
      />
      {spreads.map((text) => (
        <p key={text} class="note">
          {text}
        </p>
      ))}
      <p class="note">{leftOut.map(([text, amounts]) => amounts && `${text}: ${amountsText(amounts)}. `)}</p>
    </>
  );
}

/** Trips by the time from their start to their end. */
export function TravelTimes(): VNode {
  const { question, schema } = useExploration();
  const view = durationsView(question, schema);
  const answer = useView(view);
  const hint = <span class="hint">whole trips, in {schema.hasClock ? 'minutes' : 'the index’s units'}</span>;
  return (
    <Panel title="Travel times" view={view} status={answer} controls={hint}>
      {answer.data?.rows.length ? (
        <Spread result={answer.data} unit={schema.hasClock ? ' min' : ''} />
      ) : (
        <Placeholder status={answer} />
      )}
    </Panel>
  );
}
