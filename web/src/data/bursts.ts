/**
 * Requests that start together are answered together, unless some take long. The page is then laid out and painted once,
 * and does not take the processor from a server that is still counting.
 */

/** How long an answer may be held back for others. */
export const LONGEST_WAIT_MS = 200;

interface Burst {
  members: Promise<unknown>[];
  end: Promise<unknown>;
}

export class Bursts {
  /** The requests that have started in the present render. */
  private open: Burst | null = null;

  /** The same answer, once the rest of its burst has come. */
  join<T>(answer: Promise<T>): Promise<T> {
    this.open ??= this.begin();
    const { members, end } = this.open;
    members.push(answer);
    return answer.finally(() => end);
  }

  private begin(): Burst {
    const members: Promise<unknown>[] = [];
    const end = Promise.resolve().then(() => {
      this.open = null;
      const timeout = new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT_MS));
      return Promise.race([Promise.allSettled(members), timeout]);
    });
    return { members, end };
  }
}
