import { useCallback, useEffect, useRef, useState } from 'preact/hooks';
import { messageOf } from '../data/client';
import type { Client } from '../data/client';
import { readGrid } from '../data/grid';
import type { Grid } from '../data/grid';

const MOST_ROWS = 500;

export type Run =
  | { state: 'idle' | 'running' | 'stopped' }
  | { state: 'done'; sql: string; grid: Grid }
  | { state: 'failed'; error: string };

interface Runner {
  run: Run;
  start: (sql: string) => void;
  stop: () => void;
}

/** The editor's statement runs only when asked, and is never cached. Starting one stops the one before. */
export function useRun(client: Client): Runner {
  const [run, setRun] = useState<Run>({ state: 'idle' });
  const controller = useRef<AbortController>(null);
  useEffect(() => () => controller.current?.abort(), []);

  const start = useCallback(
    (sql: string): void => {
      controller.current?.abort();
      controller.current = new AbortController();
      const { signal } = controller.current;
      setRun({ state: 'running' });
      void client
        .sql(sql, 'json', signal)
        .then(async (response): Promise<Run> => ({ state: 'done', sql, grid: readGrid(await response.text(), MOST_ROWS) }))
        .catch((error: unknown): Run => ({ state: 'failed', error: messageOf(error) }))
        .then((outcome) => {
          if (!signal.aborted) setRun(outcome);
        });
    },
    [client],
  );
  const stop = (): void => {
    controller.current?.abort();
    setRun({ state: 'stopped' });
  };
  return { run, start, stop };
}
