import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { isBound, toPosition } from '../model/clock';
import type { Period } from '../model/question';
import { useExploration } from '../state/context';

/** Keeps the year to four digits, after which typing moves on to the next part. */
const LAST_MINUTE = '9999-12-31T23:59';

interface BoundProps {
  label: string;
  bound: string | null;
  onChange: (bound: string | null) => void;
}

function BoundField({ label, bound, onChange }: BoundProps): VNode {
  const { hasClock } = useExploration().schema;
  const id = useId();
  /** Text that is not yet a bound, and the bound that it was typed over. */
  const [draft, setDraft] = useState<{ text: string; over: string | null } | null>(null);
  const isDrafting = draft !== null && draft.over === bound;

  const onInput = (input: HTMLInputElement): void => {
    const isEmpty = input.value === '' && !input.validity.badInput;
    const isComplete = isEmpty || isBound(input.value, hasClock);
    setDraft(isComplete ? null : { text: input.value, over: bound });
    if (isComplete) onChange(input.value || null);
  };
  const common = { id, value: isDrafting ? draft.text : (bound ?? ''), 'aria-invalid': isDrafting };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {hasClock ? (
        <input {...common} type="datetime-local" max={LAST_MINUTE} onInput={(event) => onInput(event.currentTarget)} />
      ) : (
        <input {...common} type="text" placeholder="a whole number" onInput={(event) => onInput(event.currentTarget)} />
      )}
    </div>
  );
}

interface Props {
  /** The side of a comparison that the period is. */
  side?: 'A' | 'B';
  period: Period;
  onChange: (period: Period) => void;
}

export function PeriodFields({ side, period, onChange }: Props): VNode {
  const { hasClock } = useExploration().schema;
  const { from, to } = period;
  const isEmpty = from !== null && to !== null && toPosition(from, hasClock) >= toPosition(to, hasClock);
  return (
    <>
      <BoundField label={side ? `${side} from` : 'From'} bound={from} onChange={(bound) => onChange({ from: bound, to })} />
      <BoundField
        label={side ? `${side} before` : 'Before'}
        bound={to}
        onChange={(bound) => onChange({ from, to: bound })}
      />
      {isEmpty && <p class="note warning">This period is empty: it must end after it begins.</p>}
    </>
  );
}
