/** CodeMirror, set up for SQL on the index's tables. */
import { autocompletion } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { sql } from '@codemirror/lang-sql';
import { bracketMatching, defaultHighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { Compartment } from '@codemirror/state';
import { EditorView, keymap, lineNumbers } from '@codemirror/view';
import type { About } from '../model/schema';

interface Handlers {
  onChange: (text: string) => void;
  onRun: (text: string) => void;
}

/** The part of the set-up that a refresh of the index may change. */
const language = new Compartment();

/** Offers these tables and their columns as completions. */
export function setTables(editor: EditorView, tables: About['tables']): void {
  const schema = Object.fromEntries(
    Object.entries(tables).map(([table, columns]) => [table, columns.map(({ name }) => name)]),
  );
  editor.dispatch({ effects: language.reconfigure(sql({ schema, defaultTable: 'trips', upperCaseKeywords: true })) });
}

/** Tab is left unbound, so that the keyboard can leave the editor. */
export function createEditor(parent: HTMLElement, { onChange, onRun }: Handlers): EditorView {
  const run = (view: EditorView): boolean => {
    onRun(view.state.doc.toString());
    return true;
  };
  return new EditorView({
    parent,
    extensions: [
      lineNumbers(),
      history(),
      bracketMatching(),
      autocompletion(),
      syntaxHighlighting(defaultHighlightStyle),
      language.of(sql()),
      keymap.of([{ key: 'Mod-Enter', run }, ...defaultKeymap, ...historyKeymap]),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': 'SQL statement' }),
      EditorView.updateListener.of((update) => {
        if (update.docChanged) onChange(update.state.doc.toString());
      }),
    ],
  });
}
