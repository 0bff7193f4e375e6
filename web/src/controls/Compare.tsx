import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../data/client';
import { countsRequest } from '../data/rows';
import { extentOf, timelineRequest } from '../data/timeline';
import type { Timeline } from '../data/timeline';
import { toBound, toPosition } from '../model/clock';
import { ALL_TIME } from '../model/question';
import type { Period, Question } from '../model/question';
import type { ClassColumn } from '../model/schema';
import { classValuesSql } from '../sql/lookups';
import { useExploration } from '../state/context';
import type { Exploration } from '../state/context';
import { Select } from '../ui/Select';
import { classText, ClassValues } from './ClassValues';
import { PeriodFields } from './PeriodFields';

type Subject = ClassColumn | 'periods' | null;

/** The chosen period and the one that follows it, or else the two halves of the timeline. */
function firstPeriods({ from, to }: Period, timeline: Timeline, hasClock: boolean): [Period, Period] {
  const withNext = (start: number, length: number): [Period, Period] => {
    const bound = (lengths: number): string => toBound(start + lengths * length, hasClock);
    return [
      { from: bound(0), to: bound(1) },
      { from: bound(1), to: bound(2) },
    ];
  };
  if (from !== null && to !== null) {
    const start = toPosition(from, hasClock);
    return [{ from, to }, withNext(start, toPosition(to, hasClock) - start)[1]];
  }
  const extent = extentOf(timeline);
  if (extent === null) return [ALL_TIME, ALL_TIME];
  return withNext(extent[0], Math.ceil((extent[1] - extent[0]) / timeline.step / 2) * timeline.step);
}

/** A comparison to begin from. That of a column is of its two commonest values. */
async function firstComparison(subject: Subject, { cache, schema, question }: Exploration): Promise<Partial<Question>> {
  if (subject === null) return { comparison: null };
  if (subject === 'periods') {
    const timeline = await cache.get(timelineRequest(schema, false));
    const [a, b] = firstPeriods(question.period, timeline, schema.hasClock);
    return { period: a, comparison: { kind: 'periods', b } };
  }
  const rows = await cache.get(countsRequest(classValuesSql(subject, '', 2)));
  const [a = null, b = null] = rows.map((row) => row.keys[0]);
  return { comparison: { kind: 'classes', column: subject, a, b } };
}

export function Compare(): VNode {
  const exploration = useExploration();
  const { question, schema, update } = exploration;
  const { comparison } = question;
  const [error, setError] = useState<string | null>(null);
  const lastChosen = useRef<Subject>(null);

  const choose = async (subject: Subject): Promise<void> => {
    lastChosen.current = subject;
    setError(null);
    try {
      const changes = await firstComparison(subject, exploration);
      if (lastChosen.current === subject) update(changes);
    } catch (failure) {
      setError(messageOf(failure));
    }
  };
  const options: [Subject, string][] = [
    [null, 'Nothing'],
    ['periods', 'Two periods'],
    ...schema.classes.map((column): [Subject, string] => [column, `Two values of ${classText(column)}`]),
  ];

  return (
    <section aria-label="Compare">
      <header>
        <h2>Compare</h2>
      </header>
      <Select
        bare
        label="What to compare"
        options={options}
        value={comparison?.kind === 'classes' ? comparison.column : (comparison?.kind ?? null)}
        onChange={(subject) => void choose(subject)}
      />
      {error !== null && (
        <p class="failure" role="alert">
          {error}
        </p>
      )}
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
