import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { BarChart } from '../charts/BarChart';
import type { Band, Bars } from '../charts/plot';
import { clockTicks, dateText, numberTicks, timeText } from '../charts/ticks';
import { timelineRequest } from '../data/timeline';
import type { Timeline } from '../data/timeline';
import { DAY_SECONDS, toBound, toPosition } from '../model/clock';
import type { Axis } from '../model/clock';
import { isBounded } from '../model/question';
import type { Period, Question } from '../model/question';
import { useExploration } from '../state/context';
import { useAnswer } from '../state/useAnswer';
import { countText } from '../ui/format';
import { BLUE, css, MUTED, ORANGE } from '../ui/palette';
import { Panel, Placeholder } from '../ui/Panel';

const TICK_SPACE = 90;
const BAR_OPACITY = 0.45;

function bandsOf({ period, comparison }: Question, axis: Axis): Band[] {
  const span = ({ from, to }: Period): { from: number; to: number } => ({
    from: from === null ? -Infinity : toPosition(from, axis),
    to: to === null ? Infinity : toPosition(to, axis),
  });
  if (comparison?.kind !== 'periods') return isBounded(period) ? [{ ...span(period), colour: BLUE, label: '' }] : [];
  return [
    { ...span(period), colour: BLUE, label: 'A' },
    { ...span(comparison.b), colour: ORANGE, label: 'B' },
  ];
}

function ticksOf(axis: Axis): Bars['ticks'] {
  if (axis.hasClock) return clockTicks;
  // Times that need an origin have labels twice as long.
  const crowding = axis.origin === 0n ? 1 : 2;
  return (min, max, most) =>
    numberTicks(min, max, most / crowding).map(({ position }) => ({ position, text: toBound(position, axis) }));
}

function Chart({ timeline: { axis, bars, step } }: { timeline: Timeline }): VNode {
  const { question, update } = useExploration();

  const chart = useMemo((): Bars => {
    const first = bars[0]?.position ?? 0;
    const stepsTo = (position: number): number => Math.round((position - first) / step);
    const boundAt = (steps: number): string => toBound(first + steps * step, axis);
    const onBrush = (from: number, to: number, withShift: boolean): void => {
      const period = { from: boundAt(stepsTo(from)), to: boundAt(Math.max(stepsTo(to), stepsTo(from) + 1)) };
      const setsB = withShift && question.comparison?.kind !== 'classes';
      update(setsB ? { comparison: { kind: 'periods', b: period } } : { period });
    };
    return {
      starts: bars.map((bar) => bar.position),
      step,
      series: [{ heights: bars.map((bar) => bar.trips), colour: css(MUTED, BAR_OPACITY) }],
      ticks: ticksOf(axis),
      tickSpace: TICK_SPACE,
      bands: bandsOf(question, axis),
      onBrush,
    };
  }, [axis, bars, step, question, update]);

  const describe = (index: number): string | undefined => {
    const bar = bars[index];
    if (!bar) return undefined;
    const time = step < DAY_SECONDS ? (position: number): string => `${dateText(position)} ${timeText(position)}` : dateText;
    return `${axis.hasClock ? time(bar.position) : `From ${toBound(bar.position, axis)}`}: ${countText(bar.trips, 'trip')}`;
  };
  return <BarChart bars={chart} label="All trips by their start. The filters set the same period." describe={describe} />;
}

/** All trips over time. Dragging across it sets the period. */
export function TimeBrush(): VNode {
  const { question, schema } = useExploration();
  const [keepsStrays, setKeepsStrays] = useState(false);
  const answer = useAnswer(timelineRequest(schema, keepsStrays));
  const timeline = answer.data;
  const hint = question.comparison?.kind === 'periods' ? 'drag for A, and with Shift for B' : 'drag to choose a period';

  return (
    <Panel
      title="All trips by start"
      class="timeline"
      view={timeline?.view ?? null}
      status={answer}
      controls={!!timeline?.bars.length && <span class="hint">{hint}</span>}
    >
      {timeline === null && <Placeholder status={answer} />}
      {timeline &&
        (timeline.bars.length > 0 ? <Chart timeline={timeline} /> : <p class="placeholder">No trip has a time.</p>)}
      {timeline && (
        <p class="note">
          {timeline.untimed > 0 && `With no start time, and so in no period: ${countText(timeline.untimed, 'trip')}. `}
          {timeline.strays > 0 && `Far outside this chart: ${countText(timeline.strays, 'trip')}. `}
          {(timeline.strays > 0 || keepsStrays) && (
            <button type="button" class="link" onClick={() => setKeepsStrays(!keepsStrays)}>
              {keepsStrays ? 'Leave stray dates out' : 'Show every date'}
            </button>
          )}
        </p>
      )}
    </Panel>
  );
}
