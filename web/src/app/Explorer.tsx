import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Snapshot } from '../data/snapshot';
import { Editor, SQL_PARAMETER } from '../editor/Editor';
import { ignoredParameters, readQuestion, writeQuestion } from '../model/address';
import type { Question } from '../model/question';
import { choose } from '../model/selection';
import type { Gesture } from '../model/selection';
import { ExplorationContext } from '../state/context';
import type { Exploration, Modifiers } from '../state/context';
import { navigate, readFragment, useFragment } from '../state/fragment';
import { Alert } from '../ui/Alert';
import { Choice } from '../ui/Choice';
import { countText } from '../ui/format';
import { Workspace } from './Workspace';

type Tab = 'explore' | 'sql';
const TAB_PARAMETER = 'tab';
const TABS: [Tab, string][] = [
  ['explore', 'Explore'],
  ['sql', 'SQL'],
];

function openTab(tab: Tab, sql?: string): void {
  const parameters = readFragment();
  if (tab === 'explore') parameters.delete(TAB_PARAMETER);
  else parameters.set(TAB_PARAMETER, tab);
  if (sql !== undefined) parameters.set(SQL_PARAMETER, sql);
  navigate(parameters);
}

function gestureOf({ shiftKey, altKey }: Modifiers, chosen: Gesture): Gesture {
  if (altKey) return 'exclude';
  return shiftKey ? 'add' : chosen;
}

function explore(snapshot: Snapshot, question: Question, gesture: Gesture): Exploration {
  const { schema } = snapshot;
  // A change starts from the URL, which may be ahead of the last render.
  const latest = (): Question => readQuestion(readFragment(), schema);
  const update = (changes: Partial<Question>): void => navigate(writeQuestion(readFragment(), { ...latest(), ...changes }));
  return {
    ...snapshot,
    question,
    update,
    select: (target, modifiers) =>
      update({ selection: choose(latest().selection, target, gestureOf(modifiers, gesture), schema) }),
    openInEditor: (sql) => openTab('sql', sql),
  };
}

interface Props {
  snapshot: Snapshot;
  /** Why the last check for a refresh failed. */
  connectionError: string | null;
}

export function Explorer({ snapshot, connectionError }: Props): VNode {
  const { about, schema } = snapshot;
  const fragment = useFragment();
  const [gesture, setGesture] = useState<Gesture>('replace');
  const question = useMemo(() => readQuestion(fragment, schema), [fragment, schema]);
  const exploration = useMemo(() => explore(snapshot, question, gesture), [snapshot, question, gesture]);
  const tab = fragment.get(TAB_PARAMETER) === 'sql' ? 'sql' : 'explore';
  const [hasExplored, setHasExplored] = useState(false);
  if (tab === 'explore' && !hasExplored) setHasExplored(true);
  const ignored = ignoredParameters(fragment, question);

  useEffect(() => {
    document.title = `${about.name} – dfctr`;
  }, [about.name]);

  return (
    <ExplorationContext.Provider value={exploration}>
      <header class="masthead">
        <img src="icon.svg" alt="" width="22" height="22" />
        <h1>{about.name}</h1>
        <span class="hint">
          {countText(about.trips, 'trip')}
          {!schema.onlyEnds && `, ${countText(about.visits, 'visit')}`}
        </span>
        <Choice label="Tab" options={TABS} value={tab} onChange={openTab} />
        <a href="licenses.txt" target="_blank" rel="noreferrer">
          Licences
        </a>
      </header>
      {connectionError !== null && <Alert class="banner">{connectionError}</Alert>}
      {ignored.length > 0 && (
        <Alert class="banner">Parts of this link do not fit the index, and are ignored: {ignored.join(', ')}.</Alert>
      )}
      {/* Once opened it stays, hidden behind the editor, so that the map need not be set up again. */}
      {(tab === 'explore' || hasExplored) && (
        <Workspace hidden={tab !== 'explore'} gesture={gesture} onGesture={setGesture} />
      )}
      {tab === 'sql' && <Editor />}
    </ExplorationContext.Provider>
  );
}
