import { expect } from '@playwright/test';
import type { FeatureCollection } from 'geojson';
import { serveFreshBundleIfAsked, settled } from '../support/browser';
import { test } from './fixtures';
import { countOf, expectTotal, passing } from './oracle';
import { button, clickMap, download, field, open, panel, rowsOf, total } from './page';
import { lonLatOf } from './town';

const LINK = { select: '{"link":["6","7"]}' };

test('a view shows its SQL, which gives the same numbers in the editor', async ({ page, town }) => {
  await open(page, town, LINK);
  const amounts = (await rowsOf(panel(page, 'Origins'))).map(([, amount]) => amount);
  await button(page, 'SQL of Origins').click();
  await expect(panel(page, 'Origins').locator('pre')).toContainText('path_follows(t.path, [6, 7])');
  await button(page, 'Open in the editor').click();
  await button(page, 'Run').click();
  await settled(page);
  const rows = await rowsOf(page.getByRole('table', { name: 'Result' }));
  expect(rows.slice(0, amounts.length).map(([, amount]) => amount)).toEqual(amounts);

  await field(page, 'SQL statement').fill('SELECT 9007199254740993 AS big, NULL AS nothing');
  await page.keyboard.press('Control+Enter');
  await expect(page.getByRole('table', { name: 'Result' }).getByRole('cell')).toHaveText(['9007199254740993', 'NULL']);
  expect(await download(page, 'Download result as CSV')).toBe('big,nothing\n9007199254740993,\n');

  await field(page, 'SQL statement').fill('SELECT no_such_column FROM trips');
  await button(page, 'Run').click();
  await expect(page.getByRole('alert')).toContainText('no_such_column');
});

test('the statements of a selection are answered inside the index', async ({ page, town }) => {
  const statements: string[] = [];
  await open(page, town, {
    from: '2025-03-10T00:00',
    days: '12345',
    hours: '6-20',
    class: '{"trips":"ticket","is":["adult"]}',
  });
  page.on('request', (request) => statements.push(request.postData() ?? ''));
  await clickMap(page, [6, 7]);
  const forOneClick = statements.filter((sql) => sql !== '');
  expect(new Set(forOneClick).size, 'views that ask the same share one request').toBe(forOneClick.length);
  expect(forOneClick.length).toBeGreaterThan(5);

  for (const sql of forOneClick) {
    const plan = JSON.stringify(await town.rows(`EXPLAIN ${sql}`));
    expect(plan, sql).toMatch(/Ctr(Count|Measure)Exec/);
    expect(plan, sql).not.toContain('CtrScanExec');
  }
});

test('downloads are whole, and have names and shapes', async ({ page, town }) => {
  await open(page, town, LINK);
  const pairs = await town.rows(
    `SELECT origin, destination, count(*) AS trips, o.name AS a, d.name AS b
     FROM trips JOIN nodes o ON origin = o.node JOIN nodes d ON destination = d.node
     WHERE ${passing([6, 7])} GROUP BY origin, destination, a, b ORDER BY trips DESC, origin, destination`,
  );
  const lines = (await download(page, 'Download origin-destination as CSV')).trimEnd().split('\n');
  expect(lines).toEqual([
    'origin,destination,trips,origin_name,destination_name',
    ...pairs.map((row) => Object.values(row).join(',')),
  ]);

  const features = async (label: string): Promise<FeatureCollection['features']> =>
    (JSON.parse(await download(page, label)) as FeatureCollection).features;
  const [origin] = await features('Download origins as GeoJSON');
  expect(origin?.geometry).toEqual({ type: 'Point', coordinates: lonLatOf(Number(origin?.properties?.origin)) });

  const [load] = await town.rows('SELECT count(*) AS n FROM visits WHERE node = 6 AND next_node = 7');
  const [file] = await Promise.all([
    page.waitForEvent('download'),
    button(panel(page, 'Map'), 'Download links as GeoJSON').click(),
  ]);
  expect(file.suggestedFilename()).toBe('links.geojson');
  await field(page, 'Origin to destination').and(page.getByRole('radio')).check();
  const [link] = await features('Download links as GeoJSON');
  expect(link).toMatchObject({
    geometry: { coordinates: [lonLatOf(6), lonLatOf(7)] },
    properties: { load: load?.n, node_name: 'Fen' },
  });

  await field(page, 'Zones').selectOption('district');
  const zones = await features('Download destinations as GeoJSON');
  const west = zones.find((zone) => zone.properties?.destination_zone === 'West');
  expect(west?.geometry).toEqual({ type: 'Point', coordinates: [expect.closeTo(153.005, 6), expect.closeTo(-27.49, 6)] });
});

test('reload, Back and a shared link restore the state', async ({ page, town, browser }) => {
  await open(page, town);
  await clickMap(page, [6, 7]);
  await field(page, 'Monday').check();
  await button(page, 'Zoom out').click();
  await expect(page).toHaveURL(/map=12\.00/);
  const onMondays = await countOf(town, `${passing([6, 7])} AND to_char(start_time, '%a') = 'Mon'`);

  await page.reload();
  await expect(total(page)).toHaveText(onMondays);
  await expect(field(page, 'Monday')).toBeChecked();

  const colleague = await browser.newPage();
  await serveFreshBundleIfAsked(colleague.context());
  await colleague.goto(page.url());
  await expect(total(colleague)).toHaveText(onMondays);
  await colleague.close();

  await page.goBack();
  await expectTotal(page, town, passing([6, 7]));
  await page.goBack();
  await expectTotal(page, town, 'true');
  // The map is back where it was, or this would miss.
  await clickMap(page, [1]);
  await expectTotal(page, town, passing([1]));
});

test('a link’s statement waits to be run, and what does not fit the index is ignored', async ({ page, town }) => {
  const statements: string[] = [];
  page.on('request', (request) => statements.push(request.postData() ?? ''));
  await open(page, town, { tab: 'sql', sql: 'SELECT 4242 AS answer', select: '{"place":["4242 OR true"]}', weight: '4242' });
  await expect(field(page, 'SQL statement')).toHaveText('SELECT 4242 AS answer');
  await expect(page.getByRole('alert')).toContainText('ignored: select, weight');
  expect(statements.join()).not.toContain('4242');

  await button(page, 'Run').click();
  await expect(page.getByRole('table', { name: 'Result' })).toContainText('4242');
});
