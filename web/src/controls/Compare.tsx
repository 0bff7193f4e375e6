import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { countsRequest } from '../data/rows';
import { extentOf, timelineRequest } from '../data/timeline';
import type { Timeline } from '../data/timeline';
import { toBound, toPosition } from '../model/clock';
import type { Period } from '../model/question';
import type { ClassColumn } from '../model/schema';
import { classValuesSql } from '../sql/lookups';
import { useExploration } from '../state/context';
import { combined, useAnswer } from '../state/useAnswer';
import type { Status } from '../state/useAnswer';
import { Failure } from '../ui/Failure';
import { Select } from '../ui/Select';
import { classText, ClassValues } from './ClassValues';
import { PeriodFields } from './PeriodFields';

type Subject = ClassColumn | 'periods' | null;

/** A closed period and the one that follows it, or else the two halves of what it covers of the timeline. */
function firstPeriods(period: Period, timeline: Timeline): [Period, Period] {
  const { axis, step } = timeline;
  const from = period.from === null ? -Infinity : toPosition(period.from, axis);
  const to = period.to === null ? Infinity : toPosition(period.to, axis);
  if (Number.isFinite(to - from)) return [period, { from: period.to, to: toBound(to + (to - from), axis) }];

  const extent = extentOf(timeline);
  if (extent === null) return [period, period];
  const start = Math.max(from, extent[0]);
  const end = Math.min(to, extent[1]);
  const half = Math.max(Math.ceil((end - start) / step / 2), 1) * step;
  const middle = toBound(start + half, axis);
  return [
    { from: period.from ?? toBound(start, axis), to: middle },
    { from: middle, to: period.to ?? toBound(start + 2 * half, axis) },
  ];
}

/**
 * Begins a comparison once the data that it needs have come, from the question as it then is. That of a column is of its
 * two commonest values.
 */
function useChoice(): { awaited: Subject; status: Status; choose: (subject: Subject) => void } {
  const { question, schema, update } = useExploration();
  const [awaited, setAwaited] = useState<Subject>(null);
  const column = awaited === 'periods' ? null : awaited;
  const timeline = useAnswer(awaited === 'periods' ? timelineRequest(schema, false) : null);
  const values = useAnswer(column && countsRequest(classValuesSql(column, '', 2)));

  const status = combined([timeline, values]);

  useLayoutEffect(() => {
    if (awaited === null || status.loading || status.error !== null) return;
    if (timeline.data) {
      const [a, b] = firstPeriods(question.period, timeline.data);
      update({ period: a, comparison: { kind: 'periods', b } });
    } else if (column && values.data) {
      const [a = null, b = null] = values.data.map((row) => row.keys[0]);
      update({ comparison: { kind: 'classes', column, a, b } });
    }
    setAwaited(null);
  }, [awaited, column, status.loading, status.error, timeline.data, values.data, question.period, update]);

  const choose = (subject: Subject): void => {
    setAwaited(subject);
    if (subject === null) update({ comparison: null });
  };
  return { awaited, status, choose };
}

export function Compare(): VNode {
  const { question, schema, update } = useExploration();
  const { comparison } = question;
  const { awaited, status, choose } = useChoice();
  const compared = comparison?.kind === 'classes' ? comparison.column : (comparison?.kind ?? null);
  const options: [Subject, string][] = [
    [null, 'Nothing'],
    ['periods', 'Two periods'],
    ...schema.classes.map((column): [Subject, string] => [column, `Two values of ${classText(column)}`]),
  ];

  return (
    <section aria-label="Compare" aria-busy={status.loading}>
      <header>
        <h2>Compare</h2>
      </header>
      <Select bare label="What to compare" options={options} value={awaited ?? compared} onChange={choose} />
      <Failure status={status} />
      {comparison?.kind === 'periods' && (
        <PeriodFields side="B" period={comparison.b} onChange={(b) => update({ comparison: { ...comparison, b } })} />
      )}
      {comparison?.kind === 'classes' &&
        (['a', 'b'] as const).map((side) => (
          <div key={side + classText(comparison.column)} class="item compared">
            <span class={`tag ${side}`}>{side.toUpperCase()}</span>
            <ClassValues
              label={`Class ${side.toUpperCase()}`}
              column={comparison.column}
              type="radio"
              chosen={[comparison[side]]}
              onToggle={(value) => update({ comparison: { ...comparison, [side]: value } })}
            />
          </div>
        ))}
    </section>
  );
}
