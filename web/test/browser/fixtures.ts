/** Builds indexes with the real program and serves them. A test fails if its page throws or breaks the security policy. */
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { test as base, expect } from '@playwright/test';
import { serveFreshBundleIfAsked } from '../support/browser';
import { Program } from '../support/program';
import type { Server } from '../support/program';
import { TOWN_FILES, TOWN_FLAGS } from './town';

const DFCTR = resolve(process.env.DFCTR ?? join(import.meta.dirname, '../../../target/debug/dfctr'));
export const INDEX = 'test.ctr';

/** A temporary folder in which the program runs. */
export class Site {
  readonly program: Program;
  private readonly servers: Server[] = [];

  constructor(private readonly folder: string) {
    this.program = new Program(DFCTR, folder);
  }

  async write(files: Record<string, string>): Promise<void> {
    for (const [name, contents] of Object.entries(files)) {
      await mkdir(dirname(join(this.folder, name)), { recursive: true });
      await writeFile(join(this.folder, name), contents);
    }
  }

  async start(args: string[], token?: string): Promise<Server> {
    const server = await this.program.start(args, token);
    this.servers.push(server);
    return server;
  }

  /** Indexes the files that are under `trips/`, and serves them. */
  async serve(files: Record<string, string>, buildFlags: string[] = [], serveFlags: string[] = []): Promise<Server> {
    await this.write(files);
    await this.program.run('build', 'trips', '-o', INDEX, ...buildFlags);
    return this.start(['serve', INDEX, ...serveFlags]);
  }

  static async during(work: (site: Site) => Promise<void>): Promise<void> {
    const site = new Site(await mkdtemp(join(tmpdir(), 'dfctr-explorer-')));
    try {
      await work(site);
    } finally {
      await Promise.all(site.servers.map((server) => server.stop()));
      await rm(site.folder, { recursive: true });
    }
  }
}

export const test = base.extend<{ site: Site }, { town: Server }>({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  site: ({}, use) => Site.during(use),
  // eslint-disable-next-line no-empty-pattern -- The same.
  town: [({}, use) => Site.during(async (site) => use(await site.serve(TOWN_FILES, TOWN_FLAGS))), { scope: 'worker' }],

  context: async ({ context }, use) => {
    const faults: string[] = [];
    context.on('weberror', (error) => faults.push(String(error.error().stack)));
    context.on('console', (message) => {
      if (message.text().includes('Content Security Policy')) faults.push(message.text());
    });
    await serveFreshBundleIfAsked(context);
    await use(context);
    expect(faults).toEqual([]);
  },
});
