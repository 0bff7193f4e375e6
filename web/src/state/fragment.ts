/** The URL's fragment, which holds the page's state. The browser never sends it to a server. */
import { useLayoutEffect, useState } from 'preact/hooks';

const listeners = new Set<() => void>();

export function readFragment(): URLSearchParams {
  return new URLSearchParams(location.hash.slice(1));
}

/** Goes to a new state, from which Back returns. */
export function navigate(parameters: URLSearchParams): void {
  if (parameters.toString() === readFragment().toString()) return;
  history.pushState(null, '', `#${parameters.toString()}`);
  for (const listener of listeners) listener();
}

/** Notes a detail, such as the map's position, without a step in the history and without a render. */
export function remember(name: string, value: string | null): void {
  const parameters = readFragment();
  if (value === null) parameters.delete(name);
  else parameters.set(name, value);
  history.replaceState(null, '', `#${parameters.toString()}`);
}

/** The fragment as of the last navigation, whether by the page, by Back or by the address bar. */
export function useFragment(): URLSearchParams {
  const [parameters, setParameters] = useState(readFragment);
  useLayoutEffect(() => {
    const listener = (): void => {
      setParameters(readFragment());
    };
    listeners.add(listener);
    addEventListener('popstate', listener);
    return () => {
      listeners.delete(listener);
      removeEventListener('popstate', listener);
    };
  }, []);
  return parameters;
}
