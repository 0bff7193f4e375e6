import type { VNode } from 'preact';
import type { Column } from '../model/schema';
import { useExploration } from '../state/context';
import { Select } from '../ui/Select';

function optionsOf(none: string, columns: Column[], prefix = ''): [Column | null, string][] {
  return [[null, none], ...columns.map((column): [Column, string] => [column, prefix + column.name])];
}

/** What is added up, and by which places. */
export function Counting(): VNode | null {
  const { question, schema, update } = useExploration();
  const { weights, zones } = schema;
  if (weights.length === 0 && zones.length === 0) return null;
  return (
    <section aria-label="Count">
      <header>
        <h2>Count</h2>
      </header>
      {weights.length > 0 && (
        <Select
          label="Weight"
          options={optionsOf('None: count trips', weights, 'Sum of ')}
          value={question.weight}
          onChange={(weight) => update({ weight })}
        />
      )}
      {zones.length > 0 && (
        <Select
          label="Zones"
          options={optionsOf('None: each node', zones)}
          value={question.zone}
          onChange={(zone) => update({ zone, drawing: zone ? 'ends' : 'routes' })}
        />
      )}
    </section>
  );
}
