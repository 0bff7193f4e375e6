import type { VNode } from 'preact';
import type { Status } from '../state/useAnswer';

/** The error of a request, if it has one, and a way to try again. */
export function Failure({ status }: { status: Status }): VNode | null {
  if (status.error === null) return null;
  return (
    <div class="failure" role="alert">
      <p>{status.error}</p>
      <button type="button" onClick={status.retry}>
        Try again
      </button>
    </div>
  );
}
