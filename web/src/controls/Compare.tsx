import type { VNode } from 'preact';
import { useExploration } from '../state/context';
import { Failure } from '../ui/Failure';
import { Select } from '../ui/Select';
import { classText, ClassValues } from './ClassValues';
import { PeriodFields } from './PeriodFields';
import { useComparisonChoice } from './useComparisonChoice';
import type { Subject } from './useComparisonChoice';

export function Compare(): VNode {
  const { question, schema, update } = useExploration();
  const { comparison } = question;
  const { awaited, status, choose } = useComparisonChoice();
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
        <>
          <PeriodFields side="A" period={question.period} onChange={(period) => update({ period })} />
          <PeriodFields side="B" period={comparison.b} onChange={(b) => update({ comparison: { ...comparison, b } })} />
        </>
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
