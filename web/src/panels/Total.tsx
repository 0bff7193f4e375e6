import type { VNode } from 'preact';
import type { Result } from '../data/rows';
import { isFiltered } from '../model/question';
import type { Question } from '../model/question';
import { totalView } from '../sql/views';
import { useExploration } from '../state/context';
import { useView } from '../state/useAnswer';
import { changeText, differenceText, numberText, sideTexts } from '../ui/format';
import { Panel, Placeholder } from '../ui/Panel';

function scopeText(question: Question): string {
  if (question.selection.length > 0) return isFiltered(question) ? 'selected, within the filters' : 'selected';
  return isFiltered(question) ? 'within the filters' : 'in all';
}

function Figures({ result }: { result: Result }): VNode {
  const { question } = result.view;
  const { amount, sides } = result.rows[0] ?? { amount: 0, sides: null };
  const trips = `${amount === 1 && !sides && !question.weight ? 'trip' : 'trips'} ${scopeText(question)}`;
  const unit = question.weight ? `${question.weight.name}, summed over the ${trips}` : trips;

  if (sides === null) {
    return (
      <p class="headline">
        <strong>{numberText(amount)}</strong> {unit}
      </p>
    );
  }
  const texts = question.comparison && sideTexts(question.comparison, question.period);
  return (
    <>
      <p class="headline">
        <strong>{differenceText(amount)}</strong> {unit}, B less A{sides[0] !== 0 && ` (${changeText(...sides)})`}
      </p>
      {['A', 'B'].map((side, index) => (
        <p key={side} class="side">
          <span class={`tag ${side.toLowerCase()}`}>{side}</span>
          <strong>{numberText(sides[index] ?? 0)}</strong> {texts?.[index]}
        </p>
      ))}
    </>
  );
}

export function Total(): VNode {
  const { question, schema } = useExploration();
  const view = totalView(question, schema);
  const answer = useView(view);
  return (
    <Panel title="Total" class="total" view={view} status={answer}>
      <div role="status">{answer.data ? <Figures result={answer.data} /> : <Placeholder status={answer} />}</div>
    </Panel>
  );
}
