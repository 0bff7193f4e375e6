/** What every control and panel can reach: the index, the question, and the ways to change that. */
import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Snapshot } from '../data/snapshot';
import type { Question, Target } from '../model/question';

/** The keys that were held during a click. */
export interface Modifiers {
  shiftKey: boolean;
  altKey: boolean;
}

export interface Exploration extends Snapshot {
  question: Question;
  update: (changes: Partial<Question>) => void;
  select: (target: Target, modifiers: Modifiers) => void;
  openInEditor: (sql: string) => void;
}

export const ExplorationContext = createContext<Exploration | null>(null);

export function useExploration(): Exploration {
  const exploration = useContext(ExplorationContext);
  if (exploration === null) throw new Error('This component belongs inside the explorer.');
  return exploration;
}
