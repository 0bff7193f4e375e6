import type { VNode } from 'preact';
import type { Status } from '../state/useAnswer';
import { Alert } from './Alert';

/** The error of a request, if it has one, and a way to try again. */
export function Failure({ status }: { status: Status }): VNode | null {
  if (status.error === null) return null;
  return (
    <Alert>
      <p>{status.error}</p>
      <button type="button" onClick={status.retry}>
        Try again
      </button>
    </Alert>
  );
}
