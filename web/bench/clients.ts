/** Many clients at once, each sending the statements of one click after another, as the page does. */
import { isDeepStrictEqual } from 'node:util';
import type { Program, Server } from '../test/support/program';
import { summary } from './statistics';

const CLIENTS = 16;
/** A browser has at most this many connections to a server. */
const CONNECTIONS = 6;

async function expectedAnswers(program: Program, index: string, clicks: string[][]): Promise<Map<string, unknown>> {
  const answers = new Map<string, unknown>();
  for (const statements of clicks) {
    const lines = (await program.run('sql', index, '--format', 'json', '-c', statements.join(';\n'))).trimEnd().split('\n');
    for (const [position, sql] of statements.entries()) answers.set(sql, JSON.parse(lines[position] ?? ''));
  }
  return answers;
}

/** Prints the outcome, and tells whether every answer was right. Nothing is retried, so a refusal counts as an error. */
export async function benchClients(program: Program, index: string, server: Server, clicks: string[][]): Promise<boolean> {
  const expected = await expectedAnswers(program, index, clicks);
  const errors: string[] = [];
  const clickTimes: number[] = [];
  let [sent, wrong] = [0, 0];

  const connection = async (queue: string[]): Promise<void> => {
    for (let sql = queue.shift(); sql !== undefined; sql = queue.shift()) {
      sent++;
      try {
        const response = await server.post(sql);
        if (!response.ok) errors.push(`${response.status} ${await response.text()}`);
        else if (!isDeepStrictEqual(await response.json(), expected.get(sql))) wrong++;
      } catch (error) {
        errors.push(String(error));
      }
    }
  };
  // Each client begins at a different click.
  const client = async (first: number): Promise<void> => {
    for (const statements of [...clicks.slice(first), ...clicks.slice(0, first)]) {
      const [start, queue] = [performance.now(), [...statements]];
      await Promise.all(Array.from({ length: CONNECTIONS }, () => connection(queue)));
      clickTimes.push(performance.now() - start);
    }
  };

  const start = performance.now();
  await Promise.all(Array.from({ length: CLIENTS }, (_, number) => client(number % clicks.length)));
  const seconds = (performance.now() - start) / 1000;
  console.log(
    `${CLIENTS} clients: ${sent} statements in ${seconds.toFixed(1)} s, ${errors.length} errors, ${wrong} wrong answers`,
  );
  console.log(`A click's statements among them: ${summary(clickTimes)}`);
  for (const error of new Set(errors)) console.log(`  ${error}`);
  return errors.length === 0 && wrong === 0;
}
