/** What choosing something to compare does to the question. */
import { useCallback, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { countsRequest } from '../data/rows';
import { bulkOf, timelineRequest } from '../data/timeline';
import type { Timeline } from '../data/timeline';
import { toBound, toPosition } from '../model/clock';
import { ALL_TIME } from '../model/question';
import type { Period } from '../model/question';
import type { ClassColumn } from '../model/schema';
import { classValuesSql } from '../sql/lookups';
import { useExploration } from '../state/context';
import { combined, useAnswer } from '../state/useAnswer';
import type { Status } from '../state/useAnswer';

export type Subject = ClassColumn | 'periods' | null;

interface ComparisonChoice {
  /** What has been chosen, while the data with which it begins are on their way. */
  awaited: Subject;
  status: Status;
  choose: (subject: Subject) => void;
}

/** A closed period and the one that follows it, or else the two halves of what it covers of the timeline's bulk. */
function firstPeriods(period: Period, timeline: Timeline): [Period, Period] {
  const { axis, step } = timeline;
  const from = period.from === null ? -Infinity : toPosition(period.from, axis);
  const to = period.to === null ? Infinity : toPosition(period.to, axis);
  if (Number.isFinite(to - from)) return [period, { from: period.to, to: toBound(to + (to - from), axis) }];

  const extent = bulkOf(timeline);
  if (extent === null) return [period, period];
  const start = Math.max(from, extent[0]);
  const end = Math.min(to, extent[1]);
  const half = Math.max(Math.floor((end - start) / step / 2), 1) * step;
  const middle = toBound(start + half, axis);
  return [
    { from: toBound(start, axis), to: middle },
    { from: middle, to: toBound(start + 2 * half, axis) },
  ];
}

/** A comparison begins from the question as it is when its data have come. That of a column is of its two commonest values. */
export function useComparisonChoice(): ComparisonChoice {
  const { question, schema, update } = useExploration();
  const [awaited, setAwaited] = useState<Subject>(null);
  const column = awaited === 'periods' ? null : awaited;
  const timeline = useAnswer(awaited === 'periods' ? timelineRequest(schema, false) : null);
  const values = useAnswer(column && countsRequest(classValuesSql(column, '', 2)));
  const status = combined([timeline, values]);
  // Period A takes the place of the filter's period, which comes back when that comparison ends.
  const replacedPeriod = useRef(ALL_TIME);
  const filterPeriod = useCallback(
    (): Period => (question.comparison?.kind === 'periods' ? replacedPeriod.current : question.period),
    [question],
  );

  useLayoutEffect(() => {
    if (awaited === null || status.loading || status.error !== null) return;
    if (timeline.data) {
      replacedPeriod.current = filterPeriod();
      const [a, b] = firstPeriods(replacedPeriod.current, timeline.data);
      update({ period: a, comparison: { kind: 'periods', b } });
    } else if (column && values.data) {
      const [a = null, b = null] = values.data.map((row) => row.keys[0]);
      // A filter on the same column would empty a side.
      const classes = question.classes.filter((filter) => filter.column !== column);
      update({ period: filterPeriod(), classes, comparison: { kind: 'classes', column, a, b } });
    }
    setAwaited(null);
  }, [awaited, column, status.loading, status.error, timeline.data, values.data, question, filterPeriod, update]);

  const choose = (subject: Subject): void => {
    setAwaited(subject);
    if (subject === null) update({ period: filterPeriod(), comparison: null });
  };
  return { awaited, status, choose };
}
