import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Alert } from '../ui/Alert';

interface Props {
  wasRefused: boolean;
  onToken: (token: string) => void;
}

export function TokenForm({ wasRefused, onToken }: Props): VNode {
  const [token, setToken] = useState('');
  const submit = (event: Event): void => {
    event.preventDefault();
    onToken(token.trim());
  };
  return (
    <main class="card">
      <h1>This index needs its token</h1>
      <p>
        Open the address that <code>dfctr serve</code> printed, or enter the value of <code>DFCTR_TOKEN</code>. It is kept
        until this tab is closed.
      </p>
      {wasRefused && (
        <Alert>The server refused the token. It makes a new one each time that it starts, unless it is given one.</Alert>
      )}
      <form class="row" onSubmit={submit}>
        <input
          type="password"
          aria-label="Token"
          autocomplete="off"
          autofocus
          required
          value={token}
          onInput={(event) => setToken(event.currentTarget.value)}
        />
        <button type="submit" class="primary">
          Open
        </button>
      </form>
    </main>
  );
}
