import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../data/client';
import type { Client } from '../data/client';
import { openSnapshot } from '../data/snapshot';
import type { Snapshot } from '../data/snapshot';

const CHECK_INTERVAL_MS = 10_000;

/** The index as it now is. It is checked for a refresh at intervals, and when the user comes back to the page. */
export function useSnapshot(client: Client): { snapshot: Snapshot | null; error: string | null } {
  const [snapshot, setSnapshot] = useState<Snapshot | null>(null);
  const [error, setError] = useState<string | null>(null);

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    let revision: string | null = null;
    let isChecking = false;

    const check = async (): Promise<void> => {
      if (isChecking) return;
      isChecking = true;
      try {
        const about = await client.about(signal);
        if (about.revision !== revision) setSnapshot(await openSnapshot(client, about, signal));
        revision = about.revision;
        setError(null);
      } catch (failure) {
        if (!signal.aborted) setError(messageOf(failure));
      }
      isChecking = false;
    };
    const checkIfSeen = (): void => {
      if (!document.hidden) void check();
    };

    void check();
    const timer = setInterval(checkIfSeen, CHECK_INTERVAL_MS);
    addEventListener('focus', checkIfSeen, { signal });
    return () => {
      controller.abort();
      clearInterval(timer);
    };
  }, [client]);

  return { snapshot, error };
}
