import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { fittedHistogram, quantile } from '../charts/bins';
import { HistogramChart } from '../charts/HistogramChart';
import { numberTicks } from '../charts/ticks';
import type { Amounts, Result, Row } from '../data/rows';
import type { Schema } from '../model/schema';
import { durationAfter, durationsView } from '../sql/views';
import { useExploration } from '../state/context';
import { useView } from '../state/useAnswer';
import { amountsText, numberText } from '../ui/format';
import { Panel, Placeholder } from '../ui/Panel';

function unitOf({ hasClock }: Schema): string {
  return hasClock ? ' min' : '';
}

function spreadText(rows: Row[], schema: Schema, sizeOf: (row: Row) => number): string {
  if (rows.some((row) => sizeOf(row) < 0)) return 'Some weights are negative, so there is no median.';
  const median = quantile(rows, 0.5, sizeOf);
  const slow = quantile(rows, 0.9, sizeOf);
  if (median === null || slow === null) return 'No travel time is known.';
  const bound = (key: number): string => numberText(durationAfter(key, schema)) + unitOf(schema);
  return `Half take under ${bound(median)}, and nine in ten under ${bound(slow)}.`;
}

function Spread({ result: { rows, view } }: { result: Result }): VNode {
  const { schema } = useExploration();
  const unit = unitOf(schema);
  const histogram = useMemo(() => fittedHistogram(rows), [rows]);
  const { bins, step, negative, beyond, unknown } = histogram;
  const leftOut: [string, Amounts | null][] = [
    [`${numberText(bins.length * step)}${unit} or more`, beyond],
    ['Ending before they start', negative],
    ['With no time', unknown],
  ];
  const spreads = view.compared
    ? ['A', 'B'].map((name, side) => `${name}: ${spreadText(rows, schema, (row) => row.sides?.[side] ?? 0)}`)
    : [spreadText(rows, schema, (row) => row.amount)];
  return (
    <>
      <HistogramChart
        histogram={histogram}
        label="Trips by travel time"
        ticks={numberTicks}
        binText={({ from }) => `${numberText(from)} to under ${numberText(from + step)}${unit}`}
      />
      {view.question.weight && <p class="note">Each trip counts for its {view.question.weight.name}.</p>}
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
      {answer.data?.rows.length ? <Spread result={answer.data} /> : <Placeholder status={answer} />}
    </Panel>
  );
}
