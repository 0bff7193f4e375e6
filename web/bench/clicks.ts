/** The time from a click on a link until every panel shows its answer, with a month's window. */
import type { Page } from '@playwright/test';
import { mapParameter, onStroke, pixelOf, settled } from '../test/support/browser';
import type { MapPosition } from '../test/support/browser';
import type { JsonRow, Server } from '../test/support/program';
import { summary } from './statistics';

const MONTH = { from: '2025-03-01T00:00', to: '2025-04-01T00:00' };
const TARGET_MS = 200;
const LINKS = 20;
/** Near enough to tell a link from its neighbours, with much of the network still in view. */
const ZOOM = 12;
/** Where along a link the pointer is tried, since another may cross it there. */
const SHARES_ALONG = [0.5, 0.35, 0.65, 0.2, 0.8];
/** Lets the map finish drawing, so that a click is not charged for the one before. */
const REST_MS = 600;
const ARROW = 'application/vnd.apache.arrow.stream';

interface Click {
  /** Until the last panel has its answer, and until the end of the frame in which that is painted. */
  filled: number;
  painted: number;
  statements: string[];
}

/** Links from the busiest to the quietest. */
async function sampleLinks(server: Server): Promise<JsonRow[]> {
  const links = await server.rows(
    `SELECT a.name || ' → ' || b.name AS label, a.lon, a.lat, b.lon AS next_lon, b.lat AS next_lat, count(*) AS load
     FROM visits v JOIN nodes a ON v.node = a.node JOIN nodes b ON v.next_node = b.node
     GROUP BY 1, 2, 3, 4, 5 ORDER BY load DESC, label`,
  );
  return Array.from({ length: LINKS }, (_, index) => links[Math.round((index * (links.length - 1)) / (LINKS - 1))] ?? {});
}

/** Brings the link into view and the pointer onto it. False if other links cover it. */
async function pointAt(page: Page, server: Server, link: JsonRow): Promise<boolean> {
  for (const share of SHARES_ALONG) {
    const between = (from: unknown, to: unknown): number => Number(from) + (Number(to) - Number(from)) * share;
    const map: MapPosition = { zoom: ZOOM, lon: between(link.lon, link.next_lon), lat: between(link.lat, link.next_lat) };
    await page.goto(server.link({ ...MONTH, map: mapParameter(map) }));
    await settled(page);
    const [from, to] = [
      await pixelOf(page, map, Number(link.lon), Number(link.lat)),
      await pixelOf(page, map, Number(link.next_lon), Number(link.next_lat)),
    ];
    const [x, y] = onStroke(from, to);
    await page.mouse.move(x + (to[0] - from[0]) * (share - 0.5), y + (to[1] - from[1]) * (share - 0.5));
    await page.waitForTimeout(REST_MS);
    if ((await page.getByRole('tooltip').locator('strong').allTextContents())[0] === link.label) return true;
  }
  return false;
}

/** Runs in the page. It counts from the moment at which the browser was given the click. */
function timeNextClick(): { times: Promise<Omit<Click, 'statements'>> } {
  const times = new Promise<Omit<Click, 'statements'>>((resolve) => {
    addEventListener(
      'click',
      ({ timeStamp }) => {
        const observer = new MutationObserver(() => {
          if (document.querySelector('[aria-busy="true"]')) return;
          observer.disconnect();
          const filled = performance.now() - timeStamp;
          requestAnimationFrame(() => setTimeout(() => resolve({ filled, painted: performance.now() - timeStamp })));
        });
        observer.observe(document.body, { subtree: true, attributeFilter: ['aria-busy'] });
      },
      { once: true, capture: true },
    );
  });
  return { times };
}

async function click(page: Page, label: string, sent: string[]): Promise<Click> {
  sent.length = 0;
  const timer = await page.evaluateHandle(timeNextClick);
  await page.mouse.down();
  await page.mouse.up();
  const times = await timer.evaluate((running) => running.times);
  const failures = await page.getByRole('alert').allTextContents();
  if (failures.length > 0) throw new Error(failures.join('\n'));
  const selected = await page.getByRole('list', { name: 'Selected' }).innerText();
  if (!selected.includes(label)) throw new Error(`A click on ${label} selected ${selected}.`);
  return { ...times, statements: [...sent] };
}

async function timeOverHttp(server: Server, statements: string[]): Promise<number> {
  const start = performance.now();
  await Promise.all(
    statements.map(async (sql) => {
      const response = await server.post(sql, ARROW);
      if (!response.ok) throw new Error(await response.text());
      await response.arrayBuffer();
    }),
  );
  return performance.now() - start;
}

/** Prints the times, and gives the statements of each click. */
export async function benchClicks(page: Page, server: Server): Promise<string[][]> {
  const sent: string[] = [];
  page.on('request', (request) => {
    const sql = request.postData();
    if (sql !== null) sent.push(sql);
  });
  const clicks: (Click & { link: JsonRow })[] = [];
  for (const link of await sampleLinks(server)) {
    if (await pointAt(page, server, link)) clicks.push({ ...(await click(page, String(link.label), sent)), link });
    else console.log(`Skipped ${String(link.label)}, which other links cover.`);
  }
  await page.close();

  const overHttp: number[] = [];
  for (const { statements } of clicks) overHttp.push(await timeOverHttp(server, statements));
  console.table(
    clicks.map(({ link, statements, filled, painted }, index) => ({
      link: link.label,
      load: link.load,
      statements: statements.length,
      'HTTP ms': Math.round(overHttp[index] ?? NaN),
      'filled ms': Math.round(filled),
      'painted ms': Math.round(painted),
    })),
  );
  console.log(`Click to every panel filled:    ${summary(clicks.map((each) => each.filled))}`);
  console.log(`Click to the end of that frame: ${summary(clicks.map((each) => each.painted))}`);
  console.log(`The same statements over HTTP:  ${summary(overHttp)}`);
  const late = clicks.filter((each) => each.filled > TARGET_MS).length;
  console.log(`${late} of ${clicks.length} clicks took more than ${TARGET_MS} ms.`);
  if (late > 0 || clicks.length === 0) process.exitCode = 1;
  return clicks.map((each) => each.statements);
}
