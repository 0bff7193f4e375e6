/** The HTTP calls to `dfctr serve`. */
import type { About } from '../model/schema';

const MEDIA_TYPES = {
  json: 'application/json',
  arrow: 'application/vnd.apache.arrow.stream',
  csv: 'text/csv',
  geojson: 'application/geo+json',
};
export type Format = keyof typeof MEDIA_TYPES;

const UNAUTHORIZED = 401;
const OVERLOADED = 503;
const RETRIES_WHEN_OVERLOADED = 4;

async function failureOf(response: Response): Promise<Error> {
  const body = (await response.json().catch(() => null)) as { error?: string } | null;
  return new Error(body?.error ?? `The server answered with status ${response.status}.`);
}

function pauseAsAsked(response: Response): Promise<void> {
  const seconds = Number(response.headers.get('Retry-After')) || 1;
  return new Promise((resolve) => setTimeout(resolve, seconds * 1000));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export class Client {
  constructor(
    private readonly token: string,
    private readonly onRefused: () => void,
  ) {}

  async about(signal: AbortSignal): Promise<About> {
    const response = await this.send('about', { signal }, 'json');
    return (await response.json()) as About;
  }

  /** Aborting the signal also stops the statement on the server. */
  sql(statement: string, format: Format, signal?: AbortSignal): Promise<Response> {
    return this.send('sql', { method: 'POST', body: statement, signal }, format);
  }

  private async send(path: string, request: RequestInit, format: Format): Promise<Response> {
    const headers = new Headers({ Accept: MEDIA_TYPES[format] });
    try {
      headers.set('Authorization', `Bearer ${this.token}`);
    } catch {
      // No header can hold this token. The server will refuse the call, as it would for any other wrong one.
    }
    for (let retries = 0; ; retries++) {
      const response = await fetch(path, { ...request, headers, cache: 'no-store' }).catch((cause: unknown) => {
        throw new Error('The server does not answer. Is dfctr serve still running?', { cause });
      });
      if (response.ok) return response;
      if (response.status === UNAUTHORIZED) this.onRefused();
      if (response.status !== OVERLOADED || retries === RETRIES_WHEN_OVERLOADED) throw await failureOf(response);
      await pauseAsAsked(response);
    }
  }
}
