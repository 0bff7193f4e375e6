import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { histogram } from '../charts/bins';
import { HistogramChart } from '../charts/HistogramChart';
import { multiples } from '../charts/ticks';
import type { Tick } from '../charts/ticks';
import { HOURS_A_DAY } from '../model/question';
import { timeAtPlace } from '../sql/conditions';
import { profileView } from '../sql/views';
import { useExploration } from '../state/context';
import { useView } from '../state/useAnswer';
import { amountsText, hourText } from '../ui/format';
import { Panel, Placeholder } from '../ui/Panel';

const HOURS_A_TICK = 4;

function hourTicks(): Tick[] {
  return multiples(HOURS_A_TICK, 0, HOURS_A_DAY).map((hour) => ({ position: hour, text: hourText(hour) }));
}

/** Trips by the hour of the day. */
export function Profile(): VNode {
  const { question, schema } = useExploration();
  const view = profileView(question, schema);
  const answer = useView(view);
  const rows = answer.data?.rows;
  const hours = useMemo(() => (rows?.length ? histogram(rows, HOURS_A_DAY, 1) : null), [rows]);

  const isAtPlace = question.hourAt === 'place' && timeAtPlace(question, schema) !== null;
  const controls = <span class="hint">{isAtPlace ? 'at the selection' : 'at the start'}</span>;
  return (
    <Panel title="Over the day" view={view} status={answer} controls={controls}>
      {hours ? (
        <HistogramChart histogram={hours} label="Trips by hour" ticks={hourTicks} binText={(bin) => hourText(bin.from)} />
      ) : (
        <Placeholder status={answer} />
      )}
      {hours?.unknown && <p class="note">With no time: {amountsText(hours.unknown)}.</p>}
    </Panel>
  );
}
