/** Takes the manual's picture: the demo, with the link selected whose routes fan out most. */
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { chromium } from '@playwright/test';
import { launchOptions, serveFreshBundleIfAsked, settled } from '../test/support/browser';
import { Program } from '../test/support/program';

const PICTURE = join(import.meta.dirname, '../../docs/explorer.png');
const PERIOD = { from: '2025-02-01T00:00', to: '2025-12-01T00:00' };
/** The map is drawn a frame or two after the answers have come. */
const DRAWING_MS = 2000;

const { values: flags } = parseArgs({ options: { dfctr: { type: 'string' } } });
if (flags.dfctr === undefined) throw new Error('Usage: npm run picture -- --dfctr PATH');

const browser = await chromium.launch(launchOptions());
let server;
try {
  server = await new Program(resolve(process.env.INIT_CWD ?? '.', flags.dfctr)).start(['demo', '--serve']);
  const [link] = await server.rows(
    `SELECT node, next_node FROM visits WHERE next_node IS NOT NULL
     GROUP BY 1, 2 ORDER BY count(DISTINCT origin) * count(DISTINCT destination) DESC, 1, 2 LIMIT 1`,
  );
  const page = await browser.newPage({ viewport: { width: 1360, height: 765 } });
  await serveFreshBundleIfAsked(page.context());
  await page.goto(
    server.link({ ...PERIOD, select: JSON.stringify({ link: [String(link?.node), String(link?.next_node)] }) }),
  );
  await settled(page);
  await page.waitForTimeout(DRAWING_MS);
  await page.screenshot({ path: PICTURE });
} finally {
  await browser.close();
  await server?.stop();
}
