import type { EditorView } from '@codemirror/view';
import type { VNode } from 'preact';
import { useCallback, useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useExploration } from '../state/context';
import { readFragment, remember, useFragment } from '../state/fragment';
import { useSettled } from '../state/useSettled';
import { Alert } from '../ui/Alert';
import { Downloads } from '../ui/Downloads';
import { countText } from '../ui/format';
import { createEditor, setTables } from './createEditor';
import { ResultGrid } from './ResultGrid';
import { Tables } from './Tables';
import { useRun } from './useRun';
import type { Run } from './useRun';

export const SQL_PARAMETER = 'sql';
const EXAMPLE = 'SELECT origin, destination, count(*) AS trips\nFROM trips\nGROUP BY 1, 2\nORDER BY trips DESC\nLIMIT 20';

function textInUrl(): string {
  return readFragment().get(SQL_PARAMETER) ?? EXAMPLE;
}

function statusText(run: Run, text: string): string {
  if (run.state !== 'done')
    return { idle: 'Ctrl+Enter runs it.', running: 'Running…', stopped: 'Stopped.', failed: '' }[run.state];
  if (run.sql !== text) return 'These rows are of an earlier statement. Ctrl+Enter runs this one.';
  const { rows, rowCount } = run.grid;
  const count = countText(rowCount, 'row');
  return rows.length < rowCount ? `The first ${rows.length} of ${count}. A download has them all.` : count;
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
  const onRun = useCallback(
    (sql: string): void => {
      setDownloadError(null);
      start(sql);
    },
    [start],
  );

  useLayoutEffect(() => {
    if (!parent.current) return;
    const created = createEditor(parent.current, { onChange: setText, onRun });
    editor.current = created;
    // The switch of tabs keeps the focus, so that its arrow keys go on working.
    if (!document.activeElement?.closest('.masthead')) created.focus();
    return () => created.destroy();
  }, [onRun]);

  useLayoutEffect(() => {
    if (editor.current) setTables(editor.current, about.tables);
  }, [onRun, about.tables]);

  // A new editor, and the one that is there after a navigation, take their text from the URL.
  useLayoutEffect(() => {
    const view = editor.current;
    view?.dispatch({ changes: { from: 0, to: view.state.doc.length, insert: textInUrl() } });
  }, [onRun, fragment]);

  const settled = useSettled(text);
  useEffect(() => remember(SQL_PARAMETER, settled === EXAMPLE ? null : settled), [settled]);

  const error = downloadError ?? (run.state === 'failed' ? run.error : null);
  const isRunning = run.state === 'running';
  return (
    <div class="workspace">
      <Tables />
      <main class="editor" aria-busy={isRunning}>
        <div class="code" ref={parent} />
        <div class="row">
          <button type="button" class="primary" onClick={isRunning ? stop : () => onRun(text)}>
            {isRunning ? 'Stop' : 'Run'}
          </button>
          <span class="hint" role="status">
            {statusText(run, text)}
          </span>
          <div class="actions">
            <Downloads name="result" statements={{ csv: text, geojson: text }} onError={setDownloadError} />
          </div>
        </div>
        {error !== null && <Alert>{error}</Alert>}
        {run.state === 'done' && run.grid.rowCount > 0 && <ResultGrid grid={run.grid} />}
      </main>
    </div>
  );
}
