import type { VNode } from 'preact';
import { useExploration } from '../state/context';

const TABLES = ['trips', 'visits', 'nodes'] as const;

/** The columns that a statement can use. */
export function Tables(): VNode {
  const { tables } = useExploration().about;
  return (
    <aside class="sidebar" aria-label="Tables" tabIndex={0}>
      {TABLES.filter((table) => table in tables).map((table) => (
        <section key={table}>
          <h2>{table}</h2>
          <ul class="columns">
            {tables[table]?.map(({ name, kind }) => (
              <li key={name}>
                <code>{name}</code> <small>{kind}</small>
              </li>
            ))}
          </ul>
        </section>
      ))}
    </aside>
  );
}
