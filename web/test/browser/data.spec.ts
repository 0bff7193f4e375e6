/** Indexes of other shapes than the town's, and awkward data. */
import { expect } from '@playwright/test';
import { settled } from '../support/browser';
import { INDEX, test } from './fixtures';
import { expectTotal } from './oracle';
import {
  brush,
  button,
  clickMap,
  colourAt,
  download,
  enter,
  field,
  find,
  open,
  panel,
  pixelInTown,
  rowsOf,
  total,
} from './page';
import { csv, lonLatOf, TOWN_FILES, townNodes } from './town';

const WITH_NODES = ['--nodes', 'nodes.csv'];
const ENDS = ['origin', 'destination', 'start_time', 'end_time'];

function repeated<T>(count: number, row: T): T[] {
  return Array.from({ length: count }, () => row);
}

test('trips with two ends are flows between places, and nothing odd vanishes', async ({ page, site }) => {
  const [start, end] = ['2025-03-03 08:00:00', '2025-03-03 08:20:00'];
  const trips = csv([
    ENDS,
    ...repeated(300, [6, 7, start, end]),
    ...repeated(20, [7, 6, start, end]),
    ...repeated(5, [6, '', start, end]),
    ...repeated(3, [1, 99, end, start]),
    ...repeated(2, [1, 1, '', '']),
    [1, 6, '2008-12-31 23:00:00', '2008-12-31 23:10:00'],
  ]);
  const server = await site.serve({ 'trips/a.csv': trips, 'nodes.csv': townNodes() }, WITH_NODES);
  await open(page, server);
  expect(await rowsOf(panel(page, 'Destinations'))).toEqual([
    ['Glen', '300'],
    ['Fen', '21'],
    ['(no node)', '5'],
    ['99', '3'],
    ['Ash', '2'],
  ]);
  await expect(panel(page, 'Map')).toContainText('for want of coordinates: 2 flows');
  await expect(panel(page, 'Travel times')).toContainText('Ending before they start: 3. With no time: 2.');
  await expect(panel(page, 'Over the day')).toContainText('With no time: 2.');
  await expect(panel(page, 'All trips by start')).toContainText('in no period: 2 trips. Far outside this chart: 1 trip.');
  await expect(panel(page, 'Links')).toHaveCount(0);

  // The flow eastwards bends to the south.
  const [[fromX, y], [toX]] = [await pixelInTown(page, 6), await pixelInTown(page, 7)];
  await page.mouse.click((fromX + toX) / 2, y + (toX - fromX) / 8);
  await expectTotal(page, server, 'origin = 6 AND destination = 7');

  await clickMap(page, [6]);
  await expectTotal(page, server, 'origin = 6 OR destination = 6');
  await field(page, 'How trips use Fen').selectOption('Trips from here');
  await expectTotal(page, server, 'origin = 6');
  await field(page, 'How trips use Fen').selectOption('Trips to here');
  await expectTotal(page, server, 'destination = 6');
  await field(page, 'And not Fen').check();
  await expectTotal(page, server, 'destination <> 6 OR destination IS NULL');
  await button(panel(page, 'Destinations'), '(no node)').click();
  await expectTotal(page, server, 'destination IS NULL');
});

test('without coordinates all but the map works, and the map comes when they do', async ({ page, site }) => {
  const server = await site.serve(TOWN_FILES);
  await open(page, server);
  await expect(page.getByText('There is no map')).toBeVisible();
  await expect(page.getByText(`dfctr nodes ${INDEX} FILE`)).toBeVisible();
  await expect(page.getByRole('button', { name: 'GeoJSON' })).toHaveCount(0);
  await find(page, '1');
  await button(page, 'Link 1 → 2').click();
  await expectTotal(page, server, 'trip_id IN (SELECT trip_id FROM visits WHERE node = 1 AND next_node = 2)');

  await site.program.run('nodes', INDEX, 'nodes.csv');
  await page.evaluate(() => dispatchEvent(new Event('focus')));
  await expect(page.getByRole('application')).toBeVisible();
  await expect(page.getByRole('list', { name: 'Selected' })).toContainText('Ash → Bay');
});

test('awkward names stay text in the page, in its SQL and in downloads', async ({ page, site }) => {
  const ids = ["x'); DROP TABLE trips; --", 'back\\slash\\', 'two\nlines'];
  const names = ['<img src=x onerror="document.title=1">', '=1+1', "O'Hare 100%_"];
  const [kind, fare, area] = ['Kind "of" <b>', 'Fare\'s "Sum"', 'select'];
  const start = '2025-03-03 08:00:00';
  const files = {
    'trips/a.csv': csv([
      [...ENDS, kind, fare],
      ...ids.flatMap((id, index) => repeated(3 - index, [id, id, start, start, names[index] ?? '', 10])),
    ]),
    'nodes.csv': csv([
      ['node', 'name', area, 'lon', 'lat'],
      ...ids.map((id, index) => [id, names[index] ?? '', id, ...lonLatOf(index + 1)]),
    ]),
  };
  await open(page, await site.serve(files, WITH_NODES));
  expect(await rowsOf(panel(page, 'Origins'))).toEqual(names.map((name, index) => [name, String(3 - index)]));
  expect(await download(page, 'Download origins as CSV')).toContain(",'=1+1");

  for (const index of ids.keys()) {
    await clickMap(page, [index + 1]);
    await expect(page.getByRole('tooltip')).toContainText(names[index] ?? '');
    await expect(total(page)).toHaveText(String(3 - index));
  }
  await find(page, "'hare 100%_");
  await expect(total(page)).toHaveText('1');
  await button(page, 'Clear the selection').click();

  await field(page, 'Class').selectOption(kind);
  await page.getByRole('checkbox', { name: names[0] }).check();
  await field(page, 'Weight').selectOption(`Sum of ${fare}`);
  await field(page, 'Zones').selectOption(area);
  await button(panel(page, 'Origins'), ids[0] ?? '').click();
  await page.reload();
  await settled(page);
  expect(await rowsOf(panel(page, 'Destinations'))).toEqual([[ids[0], '30']]);
  await expect(page.getByRole('alert')).toHaveCount(0);
  await expect(page.locator('img[src="x"], b')).toHaveCount(0);
});

test('streets are drawn by use, and 64-bit ids keep their digits', async ({ page, site }) => {
  // A double cannot tell these ids apart.
  const [eastwards, westwards, block] = ['9007199254740992', '9007199254740993', '9007199254740994'];
  const points = (...nodes: number[]): string => nodes.map((node) => lonLatOf(node).join(' ')).join(', ');
  const files = {
    'trips/a.csv': csv([
      ['trip_id', 'node', 'ts'],
      [1, eastwards, 10],
      [1, westwards, 25],
      [2, westwards, 40],
      [3, westwards, 70],
    ]),
    'nodes.csv': csv([
      ['node', 'geometry'],
      [eastwards, `LINESTRING(${points(6, 7)})`],
      [westwards, `LINESTRING(${points(7, 6)})`],
      [block, `POLYGON((${points(1, 2, 6, 5, 1)}))`],
    ]),
  };
  await open(page, await site.serve(files, WITH_NODES));
  await clickMap(page, [7, 6]);
  await expect(page.getByRole('tooltip')).toHaveText(`${westwards}Visits: 3`);
  await clickMap(page, [6, 7]);
  expect(await rowsOf(panel(page, 'Nodes'))).toEqual([
    [eastwards, '1'],
    [westwards, '1'],
  ]);
  await expect(panel(page, 'Travel times')).toContainText('Half take under 16,');

  await clickMap(page, [7, 6]);
  await enter(page, 'From', '40');
  await enter(page, 'Before', '70');
  await expect(total(page)).toHaveText('1');
  await expect(panel(page, 'Over the day')).toHaveCount(0);
  await expect(field(page, 'Monday')).toHaveCount(0);
});

test('integer times that are too large for a double keep their digits', async ({ page, site }) => {
  const first = 1741000000123456789n;
  const step = 10n ** 9n;
  // Each trip starts at the very beginning of its bar, and no two take as long.
  const trips = Array.from({ length: 100 }, (_, index) => {
    const start = first + BigInt(index) * step;
    return [1, 2, String(start), String(start + 123456789n + BigInt(index))];
  });
  const server = await site.serve({ 'trips/a.csv': csv([ENDS, ...trips]) }, [], ['--row-limit', '200']);
  await open(page, server);
  await expect(panel(page, 'Travel times')).toContainText('Half take under 123,500,000,');
  expect((await download(page, 'Download travel-times as CSV')).trim()).toBe('duration,trips\n123400000,100');

  await brush(page, 0.2, 0.5);
  await expect(field(page, 'From')).toHaveValue(String(first + 20n * step));
  await expect(total(page)).toHaveText('30');
});

test('the hours and days of a change of the clocks are counted as they were lived', async ({ page, site }) => {
  // The night of 25 to 26 October has two hours from 02:00, and the 26th has 25 hours.
  const hours = Array.from({ length: 72 }, (_, hour) => new Date(Date.UTC(2025, 9, 24, 22 + hour)).toISOString());
  const trips = csv([ENDS, ...hours.map((time) => [1, 2, time, time])]);
  const server = await site.serve({ 'trips/a.csv': trips }, ['--timezone', 'Europe/Madrid']);
  await open(page, server, { from: '2025-10-26T00:00', to: '2025-10-27T00:00' });
  await expect(total(page)).toHaveText('25');
  expect(await rowsOf(panel(page, 'Over the day'))).toContainEqual(['02:00', '2']);
  await enter(page, 'From', '2025-10-26 03:00');
  await expect(total(page)).toHaveText('21');
});

test('a missing node makes no link, and a negative amount has its own colour', async ({ page, site }) => {
  const visits = (trip: number, kind: string, weight: number, nodes: (number | '')[]): (string | number)[][] =>
    nodes.map((node, index) => [trip, node, `2025-03-03 08:${trip * index}0:00`, kind, weight]);
  const trips = csv([
    ['trip_id', 'node', 'ts', 'kind', 'weight'],
    ...visits(1, 'sale', 80, [1, 2, '', 3]),
    ...visits(2, 'refund', -100, [6, 7]),
  ]);
  const server = await site.serve({ 'trips/a.csv': trips, 'nodes.csv': townNodes() }, WITH_NODES);
  const hueOf = async (node: number, nextNode: number): Promise<string> => {
    const [red, , blue] = await colourAt(page, ...(await pixelInTown(page, node, nextNode)));
    if (Math.abs(red - blue) < 50) return 'none';
    return red > blue ? 'orange' : 'blue';
  };
  const hues = async (): Promise<string[]> => [await hueOf(1, 2), await hueOf(6, 7)];

  await open(page, server, { weight: 'weight' });
  expect(await rowsOf(panel(page, 'Links'))).toEqual([
    ['Ash → Bay', '80'],
    ['Fen → Glen', '-100'],
  ]);
  await expect.poll(hues).toEqual(['blue', 'orange']);
  await expect(page.getByRole('group', { name: 'Legend' })).toContainText('-100');
  await expect(panel(page, 'Travel times')).toContainText('there is no median');

  // In a comparison, blue is more in A.
  await open(page, server, { compare: '{"trips":"kind","is":["refund","sale"]}' });
  await expect.poll(hues).toEqual(['orange', 'blue']);
});

test('trips that share an id are not mixed up, and need no times', async ({ page, site }) => {
  const trips = csv([
    ['trip_id', 'path', 'weight'],
    [1, '1 2 3', 2],
    [1, '5 6 7', 5],
    [2, '1 2 6', 10],
  ]);
  const server = await site.serve({ 'trips/a.csv': trips, 'nodes.csv': townNodes() }, [
    ...WITH_NODES,
    '--path-separator',
    ' ',
  ]);
  await open(page, server, { select: '{"link":["1","2"]}', weight: 'weight' });
  await expect(page.getByText('Trip ids repeat')).toBeVisible();
  expect(await rowsOf(panel(page, 'Links'))).toEqual([
    ['Ash → Bay', '12'],
    ['Bay → Fen', '10'],
    ['Bay → Cove', '2'],
  ]);
  await expect(panel(page, 'All trips by start')).toContainText('No trip has a time.');
  await expect(panel(page, 'Travel times')).toContainText('With no time: 12.');
});

test('a column of many values is searched, and fractions and dates are matched exactly', async ({ page, site }) => {
  const start = '2025-03-03 08:00:00';
  const rows = Array.from({ length: 200 }, (_, index) => [
    1,
    2,
    start,
    start,
    `card-${index}`,
    (index % 4) / 10,
    `2025-03-0${1 + (index % 5)}`,
  ]);
  const server = await site.serve({ 'trips/a.csv': csv([[...ENDS, 'card', 'share', 'day'], ...rows]) });
  await open(page, server);
  await field(page, 'Class').selectOption('share');
  await page.getByRole('checkbox', { name: '0.3' }).check();
  await expect(total(page)).toHaveText('50');

  await field(page, 'Class').selectOption('day');
  await page.getByRole('checkbox', { name: '2025-03-05' }).check();
  await expect(total(page)).toHaveText('10');

  await field(page, 'Class').selectOption('card');
  await expect(page.getByText('The 30 commonest values.')).toBeVisible();
  await field(page, 'Find a value of card').fill('d-99');
  await page.getByRole('checkbox', { name: 'card-99' }).check();
  await expect(total(page)).toHaveText('1');
});

test('an empty index says so', async ({ page, site }) => {
  await open(page, await site.serve({ 'trips/a.csv': 'trip_id,node,ts\n' }));
  await expect(page.getByText('This index has no trips yet')).toBeVisible();
});
