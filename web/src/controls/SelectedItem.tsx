import type { VNode } from 'preact';
import type { Item } from '../model/question';
import { isSelectable } from '../model/selection';
import { useExploration } from '../state/context';
import { prepositionOf, targetText } from '../ui/format';
import { Select } from '../ui/Select';

const PLACE_KINDS = ['place', 'origin', 'destination'] as const;

interface Props {
  item: Item;
  onChange: (item: Item) => void;
  onRemove: () => void;
  /** Null if the item is first, or the order does not matter. */
  onMoveUp: (() => void) | null;
}

export function SelectedItem({ item, onChange, onRemove, onMoveUp }: Props): VNode {
  const { schema, places } = useExploration();
  const name = targetText(item, places);
  const roles = PLACE_KINDS.map((kind) => ({ ...item, kind })).filter((role) => isSelectable(role, schema));

  return (
    <li class={item.not ? 'item excluded' : 'item'}>
      <span class="name">{name}</span>
      <span>
        {onMoveUp && (
          <button type="button" class="quiet" aria-label={`Move ${name} up`} onClick={onMoveUp}>
            ↑
          </button>
        )}
        <button type="button" class="quiet remove" aria-label={`Remove ${name}`} onClick={onRemove}>
          ×
        </button>
      </span>
      <div class="row">
        {item.keys.length === 1 ? (
          <Select<Item['kind']>
            bare
            label={`How trips use ${name}`}
            options={roles.map((role) => [role.kind, `Trips ${prepositionOf(role, schema)} here`])}
            value={item.kind}
            onChange={(kind) => onChange({ ...item, kind })}
          />
        ) : (
          <span class="hint">{item.kind === 'link' ? 'Trips along this link' : 'Trips with these two ends'}</span>
        )}
        <label class="check">
          <input
            type="checkbox"
            aria-label={`And not ${name}`}
            checked={item.not}
            onChange={() => onChange({ ...item, not: !item.not })}
          />
          and not
        </label>
      </div>
    </li>
  );
}
