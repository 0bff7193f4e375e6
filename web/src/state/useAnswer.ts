import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import type { Request } from '../data/cache';
import { messageOf } from '../data/client';
import { viewRequest } from '../data/rows';
import type { Result } from '../data/rows';
import type { View } from '../sql/views';
import { useExploration } from './context';

export interface Status {
  loading: boolean;
  error: string | null;
  retry: () => void;
}

export interface Answer<T> extends Status {
  /** While loading, this is the answer to the previous request, if there was one. */
  data: T | null;
}

interface Outcome<T> {
  ticket: object;
  data: T | null;
  error: string | null;
}

/** The answer to a request. One that is replaced before it is answered is cancelled, and its answer is never given. */
export function useAnswer<T>(request: Request<T> | null): Answer<T> {
  const { cache } = useExploration();
  const [attempt, setAttempt] = useState(0);
  const [outcome, setOutcome] = useState<Outcome<T> | null>(null);
  // eslint-disable-next-line react-hooks/exhaustive-deps -- A request is made anew at each render, and its key stands for it.
  const ticket = useMemo(() => ({ cache, request }), [cache, request?.key, attempt]);

  useLayoutEffect(() => {
    if (ticket.request === null) {
      setOutcome(null);
      return;
    }
    const lease = ticket.cache.lease(ticket.request);
    let isWanted = true;
    lease.answer.then(
      (data) => {
        if (isWanted) setOutcome({ ticket, data, error: null });
      },
      (error: unknown) => {
        if (isWanted) setOutcome({ ticket, data: null, error: messageOf(error) });
      },
    );
    return () => {
      isWanted = false;
      lease.release();
    };
  }, [ticket]);

  const retry = (): void => {
    setAttempt(attempt + 1);
  };
  if (request === null) return { data: null, error: null, loading: false, retry };
  const loading = outcome?.ticket !== ticket;
  return { data: outcome?.data ?? null, error: loading ? null : outcome.error, loading, retry };
}

export function useView(view: View | null): Answer<Result> {
  return useAnswer(view && viewRequest(view));
}

/** The status of a view that is made of several answers. */
export function combined(statuses: Status[]): Status {
  const failed = statuses.filter((status) => status.error !== null);
  return {
    loading: statuses.some((status) => status.loading),
    error: failed[0]?.error ?? null,
    retry: () => {
      for (const status of failed) status.retry();
    },
  };
}
