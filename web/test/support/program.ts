/** Runs the real program, for the browser tests and the benchmark. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

const MOST_OUTPUT_BYTES = 1 << 30;

export type JsonRow = Record<string, string | number | boolean | null>;

export class Server {
  readonly origin: string;

  constructor(
    /** The address that the program printed. */
    readonly url: string,
    readonly token: string,
    readonly stop: () => Promise<void>,
  ) {
    this.origin = new URL(url).origin;
  }

  /** The page's address with this state. */
  link(parameters: Record<string, string> | [string, string][] = {}): string {
    return `${this.origin}/#token=${this.token}&${new URLSearchParams(parameters).toString()}`;
  }

  post(sql: string, accept = 'application/json'): Promise<Response> {
    return fetch(`${this.origin}/sql`, {
      method: 'POST',
      body: sql,
      headers: { Authorization: `Bearer ${this.token}`, Accept: accept },
    });
  }

  async rows(sql: string): Promise<JsonRow[]> {
    const response = await this.post(sql);
    if (!response.ok) throw new Error(`${sql}\n${await response.text()}`);
    return (await response.json()) as JsonRow[];
  }
}

export class Program {
  constructor(
    private readonly path: string,
    private readonly folder?: string,
  ) {}

  /** What the command prints. A failure is thrown. */
  async run(...args: string[]): Promise<string> {
    const { stdout } = await promisify(execFile)(this.path, args, { cwd: this.folder, maxBuffer: MOST_OUTPUT_BYTES });
    return stdout;
  }

  /** Starts `serve INDEX` or `demo --serve` on a free port. Without a token, the program makes one. */
  async start(args: string[], token?: string): Promise<Server> {
    const child = spawn(this.path, [...args, '--port', '0', '--no-open'], {
      cwd: this.folder,
      env: { ...process.env, DFCTR_TOKEN: token },
    });
    let errors = '';
    child.stderr.on('data', (text: Buffer) => (errors += text.toString()));
    const ended = once(child, 'close');
    const failure = ended.then(() => Promise.reject(new Error(`${this.path} ended before it gave its address:\n${errors}`)));
    const [url] = (await Promise.race([once(createInterface(child.stdout), 'line'), failure])) as [string];

    const stop = async (): Promise<void> => {
      child.kill();
      await ended;
    };
    return new Server(url, token ?? new URLSearchParams(new URL(url).hash.slice(1)).get('token') ?? '', stop);
  }
}
