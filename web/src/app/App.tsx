import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { Client } from '../data/client';
import { navigate, readFragment, useFragment } from '../state/fragment';
import { useSnapshot } from '../state/useSnapshot';
import { Alert } from '../ui/Alert';
import { Explorer } from './Explorer';
import { TokenForm } from './TokenForm';

const TOKEN = 'token';

function Connected({ client }: { client: Client }): VNode {
  const { snapshot, error } = useSnapshot(client);
  if (snapshot) return <Explorer snapshot={snapshot} connectionError={error} />;
  return (
    <main class="card" aria-busy={error === null}>
      {error === null ? <p role="status">Opening the index…</p> : <Alert>{error}</Alert>}
    </main>
  );
}

/** A token that came in the URL stays there, so that the link can be shared. One that was typed never enters it. */
export function App(): VNode {
  const linked = useFragment().get(TOKEN);
  const [typed, setTyped] = useState(() => sessionStorage.getItem(TOKEN));
  const [refused, setRefused] = useState<string[]>([]);
  const token = [linked, typed].find((candidate) => candidate && !refused.includes(candidate));
  const client = useMemo(() => (token ? new Client(token, () => setRefused((all) => [...all, token])) : null), [token]);

  const onToken = (entered: string): void => {
    sessionStorage.setItem(TOKEN, entered);
    setTyped(entered);
    setRefused(refused.filter((other) => other !== entered));
    const parameters = readFragment();
    parameters.delete(TOKEN);
    navigate(parameters);
  };
  return client ? (
    <Connected key={token} client={client} />
  ) : (
    <TokenForm wasRefused={refused.length > 0} onToken={onToken} />
  );
}
