import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { boundText, isBefore, readBound } from '../model/clock';
import type { Period } from '../model/question';
import { useExploration } from '../state/context';

interface BoundProps {
  label: string;
  bound: string | null;
  onChange: (bound: string | null) => void;
}

interface Draft {
  text: string;
  /** The bound that it was typed over. If that changes by other means, the draft is dropped. */
  over: string | null;
  isRefused: boolean;
}

/** Plain text, since a browser's own field would insist on a time, and offer the present one on the browser's clock. */
function BoundField({ label, bound, onChange }: BoundProps): VNode {
  const { hasClock } = useExploration().schema;
  const id = useId();
  const [lastDraft, setDraft] = useState<Draft | null>(null);
  const draft = lastDraft?.over === bound ? lastDraft : null;

  const commit = (text: string): void => {
    const typed = readBound(text.trim(), hasClock);
    const isRefused = typed === null && text.trim() !== '';
    setDraft(isRefused ? { text, over: bound, isRefused } : null);
    if (!isRefused) onChange(typed);
  };
  return (
    <>
      <div class="field">
        <label for={id}>{label}</label>
        <input
          id={id}
          type="text"
          placeholder={hasClock ? 'YYYY-MM-DD [hh:mm]' : 'a whole number'}
          aria-invalid={draft?.isRefused}
          value={draft?.text ?? boundText(bound ?? '')}
          onInput={(event) => setDraft({ text: event.currentTarget.value, over: bound, isRefused: false })}
          onChange={(event) => commit(event.currentTarget.value)}
        />
      </div>
      {draft?.isRefused && (
        <p class="note warning" role="alert">
          {hasClock ? 'Write a date such as 2025-03-01, or 2025-03-01 07:30.' : 'Write a whole number.'}
        </p>
      )}
    </>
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
  const isEmpty = from !== null && to !== null && !isBefore(from, to, hasClock);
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
