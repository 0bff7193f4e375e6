import type { EditorView } from '@codemirror/view';
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Grid } from '../data/grid';
import { useExploration } from '../state/context';
import { readFragment, remember, useFragment } from '../state/fragment';
import { useSettled } from '../state/useSettled';
import { Downloads } from '../ui/Downloads';
import { countText } from '../ui/format';
import { createEditor } from './createEditor';
import { useRun } from './useRun';
import type { Run } from './useRun';

export const SQL_PARAMETER = 'sql';
const TABLES = ['trips', 'visits', 'nodes'] as const;
const EXAMPLE = 'SELECT origin, destination, count(*) AS trips\nFROM trips\nGROUP BY 1, 2\nORDER BY trips DESC\nLIMIT 20';

function textInUrl(): string {
  return readFragment().get(SQL_PARAMETER) ?? EXAMPLE;
}

function statusText(run: Run): string {
  if (run.state !== 'done')
    return { idle: 'Ctrl+Enter runs it.', running: 'Running…', stopped: 'Stopped.', failed: '' }[run.state];
  const { rows, rowCount } = run.grid;
  const count = countText(rowCount, 'row');
  return rows.length < rowCount ? `The first ${rows.length} of ${count}. A download has them all.` : count;
}

function Rows({ grid }: { grid: Grid }): VNode {
  return (
    <div class="scrolls" tabIndex={0}>
      <table class="grid" aria-label="Result">
        <thead>
          <tr>
            {grid.columns.map((name, index) => (
              <th key={index} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {grid.rows.map((row, rowIndex) => (
            <tr key={rowIndex}>
              {row.map((cell, index) => (
                <td key={index}>{cell ?? <i>NULL</i>}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Tables(): VNode {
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

/** The SQL tab. Its text is kept in the URL, but a link's statement runs only when the user runs it. */
export function Editor(): VNode {
  const { about, client } = useExploration();
  const fragment = useFragment();
  const parent = useRef<HTMLDivElement>(null);
  const editor = useRef<EditorView>(null);
  const [text, setText] = useState(textInUrl);
  const [downloadError, setDownloadError] = useState<string | null>(null);
  const { run, start, stop } = useRun(client);

  useLayoutEffect(() => {
    if (!parent.current) return;
    const created = createEditor(parent.current, about.tables, { onChange: setText, onRun: start });
    editor.current = created;
    // The switch of tabs keeps the focus, so that its arrow keys go on working.
    if (!document.activeElement?.closest('.masthead')) created.focus();
    return () => created.destroy();
  }, [about.tables, start]);

  // A new editor, and the one that is there after a navigation, take their text from the URL.
  useLayoutEffect(() => {
    const view = editor.current;
    view?.dispatch({ changes: { from: 0, to: view.state.doc.length, insert: textInUrl() } });
  }, [about.tables, start, fragment]);

  const settled = useSettled(text);
  useEffect(() => remember(SQL_PARAMETER, settled === EXAMPLE ? null : settled), [settled]);

  const error = downloadError ?? (run.state === 'failed' ? run.error : null);
  const isRunning = run.state === 'running';
  const onRun = (): void => {
    setDownloadError(null);
    start(text);
  };
  return (
    <div class="workspace">
      <Tables />
      <main class="editor" aria-busy={isRunning}>
        <div class="code" ref={parent} />
        <div class="row">
          <button type="button" class="primary" onClick={isRunning ? stop : onRun}>
            {isRunning ? 'Stop' : 'Run'}
          </button>
          <span class="hint" role="status">
            {statusText(run)}
          </span>
          <div class="actions">
            <Downloads name="result" statements={{ csv: text, geojson: text }} onError={setDownloadError} />
          </div>
        </div>
        {error !== null && (
          <p class="failure" role="alert">
            {error}
          </p>
        )}
        {run.state === 'done' && run.grid.rowCount > 0 && <Rows grid={run.grid} />}
      </main>
    </div>
  );
}
