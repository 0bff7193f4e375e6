/** How the page deals with its server: the token, slow and failed answers, limits, a refresh, and a basemap. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from '@playwright/test';
import type { Route } from '@playwright/test';
import { settled } from '../support/browser';
import { INDEX, test } from './fixtures';
import { expectPanels, expectTotal, passing } from './oracle';
import { button, clickMap, field, open, panel, pixelInTown, total } from './page';
import { TOWN_FILES, TOWN_FLAGS, townVisits } from './town';

test('the page asks for a token that it lacks, and keeps it out of the URL', async ({ page, town }) => {
  await page.goto(`${town.origin}/#token=out-of-date&days=1`);
  await expect(page.getByRole('alert')).toContainText('refused the token');
  await field(page, 'Token').fill(town.token);
  await page.keyboard.press('Enter');
  await expectTotal(page, town, "to_char(start_time, '%a') = 'Mon'");
  expect(page.url()).not.toContain('token');

  await page.reload();
  await expectTotal(page, town, "to_char(start_time, '%a') = 'Mon'");
  expect(await page.evaluate(() => localStorage.length)).toBe(0);

  const otherTab = await page.context().newPage();
  await otherTab.goto(town.origin);
  await expect(field(otherTab, 'Token')).toBeVisible();
});

test('a stale request is cancelled, and an old answer keeps its own label', async ({ page, town }) => {
  await open(page, town);
  const held: Route[] = [];
  await page.route('**/sql', (route) =>
    route.request().postData()?.includes('[6, 7]') ? void held.push(route) : route.continue(),
  );

  await page.mouse.click(...(await pixelInTown(page, 6, 7)));
  await expect(panel(page, 'Total')).toHaveAttribute('aria-busy', 'true');
  await expect.poll(() => held.length).toBeGreaterThan(5);
  await expect(panel(page, 'Total')).toContainText('trips in all');
  await clickMap(page, [1, 2]);
  await expect.poll(() => held.every((route) => route.request().failure()?.errorText === 'net::ERR_ABORTED')).toBe(true);

  await Promise.all(held.map((route) => route.continue()));
  await expectPanels(page, town, passing([1, 2]));
});

test('an answer that comes although it was cancelled changes nothing', async ({ page, town }) => {
  await page.addInitScript(() => {
    AbortController.prototype.abort = () => undefined;
  });
  await open(page, town);
  const held: Route[] = [];
  await page.route('**/sql', (route) =>
    /\[6, 7\]|LIMIT 2$/.test(route.request().postData() ?? '') ? void held.push(route) : route.continue(),
  );
  await page.mouse.click(...(await pixelInTown(page, 6, 7)));
  await field(page, 'What to compare').selectOption({ index: 2 });
  await expect.poll(() => held.some((route) => route.request().postData()?.endsWith('LIMIT 2'))).toBe(true);
  await field(page, 'What to compare').selectOption('Nothing');
  await clickMap(page, [1, 2]);

  for (const route of held) await route.continue();
  for (const route of held) await (await route.request().response())?.finished();
  await expectPanels(page, town, passing([1, 2]));
  expect(page.url()).not.toContain('compare');
});

test('an overloaded server is asked again, and a failure can be retried', async ({ page, town }) => {
  await open(page, town);
  await page.route(
    '**/sql',
    (route) => route.fulfill({ status: 503, headers: { 'Retry-After': '1' }, json: { error: 'busy' } }),
    { times: 3 },
  );
  await clickMap(page, [6]);
  await expectTotal(page, town, passing([6]));
  await expect(page.getByRole('alert')).toHaveCount(0);

  await page.route('**/sql', (route) => route.abort());
  await clickMap(page, [7]);
  await expect(panel(page, 'Total').getByRole('alert')).toContainText('The server does not answer');
  await expect(total(page), 'the old number is gone').toHaveCount(0);
  await page.unroute('**/sql');
  await button(panel(page, 'Total'), 'Try again').click();
  await expectTotal(page, town, passing([7]));
});

test('a result past the row limit is cut with a note, or refused with the reason', async ({ page, site }) => {
  await open(page, await site.serve(TOWN_FILES, TOWN_FLAGS, ['--row-limit', '30']));
  await expect(panel(page, 'Origin to destination')).toContainText('The top 8 of at least 30');
  await expect(panel(page, 'Map')).toContainText('Only the top 30 are drawn');
  await expect(panel(page, 'Travel times').getByRole('alert')).toContainText('30');
  await button(page, 'Download origin-destination as CSV').click();
  await expect(panel(page, 'Origin to destination').getByRole('alert')).toContainText('The download failed');
});

test('a refresh of the index shows without a reload', async ({ page, site }) => {
  const server = await site.serve(TOWN_FILES, TOWN_FLAGS);
  await open(page, server, { select: '{"place":["6"]}' });
  const before = await total(page).innerText();

  await site.write({ 'trips/b.csv': townVisits(5000, 200) });
  await site.program.run('refresh', INDEX);
  await page.evaluate(() => dispatchEvent(new Event('focus')));
  await expect(page.getByRole('banner')).toContainText('1,700 trips');
  await expectPanels(page, server, passing([6]));
  await expect(total(page)).not.toHaveText(before);
});

test('without a tile URL, nothing is asked of any other server', async ({ page, town }) => {
  const origins = new Set<string>();
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  await open(page, town);
  await clickMap(page, [6, 7]);
  await field(page, 'SQL').check();
  await expect(field(page, 'SQL statement')).toBeVisible();
  expect([...origins]).toEqual([town.origin]);
});

test('a basemap comes from the tile URL, which is not told the token', async ({ page, site }) => {
  const requests: string[] = [];
  const tiles = createServer((request, response) => {
    requests.push(`${request.url ?? ''} ${JSON.stringify(request.headers)}`);
    response
      .writeHead(200, { 'Content-Type': 'image/svg+xml' })
      .end('<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>');
  });
  await once(tiles.listen(0, '127.0.0.1'), 'listening');
  try {
    const url = `http://127.0.0.1:${(tiles.address() as AddressInfo).port}/{z}/{x}/{y}.png`;
    const server = await site.serve(TOWN_FILES, TOWN_FLAGS, ['--tiles', url, '--tiles-credit', '© <b>Mapmakers</b>']);
    await open(page, server);
    await settled(page);
    // This tile holds the middle of the town.
    await expect.poll(() => requests.join('\n')).toContain('/14/15155/9494.png');
    await expect(panel(page, 'Map').locator('.credit')).toHaveText('© <b>Mapmakers</b>');
    expect(requests.join()).not.toContain(server.token);
  } finally {
    tiles.close().closeAllConnections();
  }
});
