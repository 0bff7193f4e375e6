import type { VNode } from 'preact';
import { useId } from 'preact/hooks';

interface Props<T> {
  label: string;
  /** Whether only a screen reader is given the label. */
  bare?: boolean;
  options: [value: T, text: string][];
  value: T;
  onChange: (value: T) => void;
}

/** A drop-down list of values of any type, which are told apart by identity. */
export function Select<T>({ label, bare = false, options, value, onChange }: Props<T>): VNode {
  const id = useId();
  const choose = (index: number): void => {
    const option = options[index];
    if (option) onChange(option[0]);
  };
  return (
    <div class="field">
      <label for={id} class={bare ? 'unseen' : ''}>
        {label}
      </label>
      <select
        id={id}
        value={options.findIndex(([option]) => option === value)}
        onChange={(event) => choose(event.currentTarget.selectedIndex)}
      >
        {options.map(([, text], index) => (
          <option key={index} value={index}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}
