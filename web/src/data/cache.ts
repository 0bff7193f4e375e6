/** The answers for one revision of an index. Views that ask the same thing share one request. */
import { Bursts } from './bursts';
import type { Client } from './client';

export interface Request<T> {
  /** Equal for requests that have the same answer. */
  key: string;
  load: (client: Client, signal: AbortSignal) => Promise<T>;
}

/** An interest in an answer. A request is cancelled when the last interest in it is released. */
export interface Lease<T> {
  answer: Promise<T>;
  release: () => void;
}

interface Entry {
  answer: Promise<unknown>;
  controller: AbortController;
  users: number;
  pending: boolean;
}

/** How many answers that nothing shows are kept: enough for several steps back. */
const IDLE_ENTRIES = 60;

export class AnswerCache {
  /** The entry that was last asked for comes last. */
  private readonly entries = new Map<string, Entry>();
  private readonly bursts = new Bursts();

  constructor(private readonly client: Client) {}

  lease<T>(request: Request<T>): Lease<T> {
    const entry = this.entries.get(request.key) ?? this.start(request);
    this.entries.delete(request.key);
    this.entries.set(request.key, entry);
    entry.users++;
    const release = (): void => {
      entry.users--;
      // Another view may take the request over in the same render.
      queueMicrotask(() => {
        this.tidy(request.key, entry);
      });
    };
    return { answer: entry.answer as Promise<T>, release };
  }

  private start(request: Request<unknown>): Entry {
    const controller = new AbortController();
    const answer = this.bursts.join(request.load(this.client, controller.signal));
    const entry = { answer, controller, users: 0, pending: true };
    entry.answer.then(
      () => (entry.pending = false),
      // A failure is not kept, so that asking again tries again.
      () => this.forget(request.key, entry),
    );
    return entry;
  }

  private forget(key: string, entry: Entry): boolean {
    return this.entries.get(key) === entry && this.entries.delete(key);
  }

  private tidy(key: string, released: Entry): void {
    if (released.pending && released.users === 0) {
      released.controller.abort();
      this.forget(key, released);
    }
    const idle = [...this.entries].filter(([, entry]) => entry.users === 0 && !entry.pending);
    for (const [idleKey] of idle.slice(0, -IDLE_ENTRIES)) this.entries.delete(idleKey);
  }
}
