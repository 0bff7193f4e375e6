/** Measures the explorer against a real server. `docs/explorer.md` says how to run it. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { chromium } from '@playwright/test';
import type { Page } from '@playwright/test';
import { launchOptions, serveFreshBundleIfAsked } from '../test/support/browser';
import { Program } from '../test/support/program';
import type { Server } from '../test/support/program';
import { benchClicks } from './clicks';
import { benchClients } from './clients';
import { writeLattice } from './lattice';
import { benchMoving } from './moving';

const STREET_TRIPS = '20000';
const TIMEOUT_MS = 300_000;

const { values: flags } = parseArgs({
  options: { dfctr: { type: 'string' }, index: { type: 'string' }, trips: { type: 'string', default: '10000000' } },
});
if (flags.dfctr === undefined) throw new Error('Usage: npm run bench -- --dfctr PATH [--index METRO | --trips N]');

/** npm runs a script in the package's folder, but paths are meant from where the user is. */
function fromCaller(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

const program = new Program(fromCaller(flags.dfctr));
const folder = await mkdtemp(join(tmpdir(), 'dfctr-bench-'));

async function generate(city: string, trips: string): Promise<string> {
  console.log(`Generating ${trips} trips of the ${city}…`);
  const [files, index] = [join(folder, city), join(folder, `${city}.ctr`)];
  await program.run('generate', city, '-o', files, '--trips', trips);
  await program.run('build', files, '-o', index, '--nodes', join(files, '_nodes.geojson'));
  return index;
}

async function buildLattice(): Promise<string> {
  const { trips, nodes } = await writeLattice(folder);
  const index = join(folder, 'lattice.ctr');
  await program.run('build', trips, '-o', index, '--nodes', nodes);
  return index;
}

async function exploring(index: string, work: (page: Page, server: Server) => Promise<void>): Promise<void> {
  const browser = await chromium.launch(launchOptions());
  let server;
  try {
    server = await program.start(['serve', index]);
    const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
    page.setDefaultTimeout(TIMEOUT_MS);
    await serveFreshBundleIfAsked(page.context());
    await work(page, server);
  } finally {
    await browser.close();
    await server?.stop();
  }
}

try {
  const metro = flags.index === undefined ? await generate('metro', flags.trips) : fromCaller(flags.index);
  await exploring(metro, async (page, server) => {
    const clicks = await benchClicks(page, server);
    if (!(await benchClients(program, metro, server, clicks))) process.exitCode = 1;
  });
  await exploring(await generate('streets', STREET_TRIPS), benchMoving);
  await exploring(await buildLattice(), benchMoving);
} finally {
  await rm(folder, { recursive: true });
}
