import { expect } from '@playwright/test';
import { settled } from '../support/browser';
import { test } from './fixtures';
import { countOf, expectPanels, expectTotal, labelled, passing, shown } from './oracle';
import { brush, button, enter, field, open, panel, rowsOf, total } from './page';

const DAYS = 28;
const LINK = { select: '{"link":["6","7"]}' };

function startsWithin(from: string, to: string): string {
  return `start_time >= '${from}:00+10:00' AND start_time < '${to}:00+10:00'`;
}

function signed(value: unknown): string {
  return (Number(value) > 0 ? '+' : '') + shown(value);
}

test('the brush, the fields, weekdays and hours go by the index’s own clock', async ({ page, town }) => {
  await open(page, town);
  await brush(page, 7 / DAYS, 21 / DAYS);
  await expect(field(page, 'From')).toHaveValue('2025-03-10');
  await expectTotal(page, town, startsWithin('2025-03-10T00:00', '2025-03-24T00:00'));

  await enter(page, 'Before', '2025-02-30');
  await expect(page.getByRole('alert')).toContainText('Write a date');
  await enter(page, 'Before', '2025-03-25 9:30');
  await field(page, 'Tuesday').check();
  await field(page, 'Sunday').check();
  await field(page, 'From the hour').selectOption('07:00');
  await field(page, 'Before the hour').selectOption('19:00');
  const days = `${startsWithin('2025-03-10T00:00', '2025-03-25T09:30')} AND to_char(start_time, '%a') IN ('Tue', 'Sun')`;
  await expectPanels(page, town, `${days} AND to_char(start_time, '%H') BETWEEN '07' AND '18'`);

  await field(page, 'From the hour').selectOption('22:00');
  await field(page, 'Before the hour').selectOption('03:00');
  await expectTotal(page, town, `${days} AND to_char(start_time, '%H') IN ('22', '23', '00', '01', '02')`);

  await button(page, 'Clear the filters').click();
  await expectTotal(page, town, 'true');
});

test('classes of trips and of visits filter, and a weight is summed', async ({ page, town }) => {
  await open(page, town, LINK);
  await field(page, 'Class').selectOption('ticket');
  await page.getByRole('checkbox', { name: 'adult' }).check();
  await page.getByRole('checkbox', { name: '(no value)' }).check();
  const tickets = `${passing([6, 7])} AND coalesce(ticket, 'adult') = 'adult'`;
  await expectTotal(page, town, tickets);

  await field(page, 'Class').selectOption('line (of any visit)');
  await page.getByRole('checkbox', { name: 'express' }).check();
  await field(page, 'Weight').selectOption('Sum of weight');
  await expectPanels(page, town, `${tickets} AND trip_id IN (SELECT trip_id FROM visits WHERE line = 'express')`, 'weight');
});

test('zones make a matrix, keep the nodes that have none, and can be selected', async ({ page, town }) => {
  const west = '(1, 2, 5, 6, 9, 10)';
  const zones = { East: '(3, 4, 7, 8, 11)', West: west, '(no district)': '(12)' };
  await open(page, town);
  await field(page, 'Zones').selectOption('district');
  await settled(page);

  const matrix = [];
  for (const [name, origins] of Object.entries(zones)) {
    const cells = Object.values(zones).map((destinations) =>
      countOf(town, `origin IN ${origins} AND destination IN ${destinations}`),
    );
    matrix.push([name, ...(await Promise.all(cells))]);
  }
  expect(await rowsOf(panel(page, 'Origin to destination'))).toEqual(matrix);

  await button(panel(page, 'Origins'), 'West').click();
  await expectTotal(page, town, `origin IN ${west}`);
  await field(page, 'How trips use West').selectOption('Trips from or to here');
  await field(page, 'And not West').check();
  await field(page, 'Zones').selectOption('None: each node');
  await expectPanels(page, town, `origin NOT IN ${west} AND destination NOT IN ${west}`);
});

test('two periods are compared in the tables and on the map', async ({ page, town }) => {
  await open(page, town);
  await field(page, 'What to compare').selectOption('Two periods');
  await expect(field(page, 'A before')).toHaveValue('2025-03-17');
  await expect(field(page, 'B from')).toHaveValue('2025-03-17');
  await page.keyboard.down('Shift');
  await brush(page, 10 / DAYS, 20 / DAYS);
  await page.keyboard.up('Shift');

  const [a, b] = [
    startsWithin('2025-03-03T00:00', '2025-03-17T00:00'),
    startsWithin('2025-03-13T00:00', '2025-03-23T00:00'),
  ];
  await expect(panel(page, 'Total').locator('.side strong')).toHaveText([await countOf(town, a), await countOf(town, b)]);
  const links = await labelled(
    town,
    `SELECT label, a, b, b - a FROM (
       SELECT f.name || ' → ' || g.name AS label, f.node, g.node AS next,
              count(*) FILTER (WHERE ${a}) AS a, count(*) FILTER (WHERE ${b}) AS b
       FROM visits v JOIN trips USING (trip_id)
       JOIN nodes f ON v.node = f.node JOIN nodes g ON v.next_node = g.node GROUP BY 1, 2, 3)
     ORDER BY abs(b - a) DESC, node, next LIMIT 8`,
  );
  expect(await rowsOf(panel(page, 'Links'))).toEqual(links.map((row) => row.with(3, signed(row[3]))));
  await expect(page.getByRole('group', { name: 'Legend' })).toContainText(`${links[0]?.[3] ?? ''}: more in A`);

  // Period A does not stay behind as a filter.
  await field(page, 'What to compare').selectOption('Nothing');
  await expectTotal(page, town, 'true');
});

test('two classes are compared, by weight', async ({ page, town }) => {
  await open(page, town, { ...LINK, weight: 'weight' });
  await field(page, 'What to compare').selectOption('Two values of ticket');
  await page.getByRole('group', { name: 'Class B' }).getByRole('radio', { name: '(no value)' }).check();
  await settled(page);

  const [sums] = await town.rows(
    `SELECT sum(weight) FILTER (WHERE ticket = 'adult') AS a, sum(weight) FILTER (WHERE ticket IS NULL) AS b
     FROM trips WHERE ${passing([6, 7])}`,
  );
  await expect(panel(page, 'Total').locator('.side strong')).toHaveText([shown(sums?.a), shown(sums?.b)]);
  await expect(total(page)).toHaveText(signed(Number(sums?.b) - Number(sums?.a)));

  await field(page, 'What to compare').selectOption('Two values of line (of any visit)');
  await field(page, 'Weight').selectOption('None: count trips');
  const onLine = (line: string): Promise<string> =>
    countOf(town, `${passing([6, 7])} AND trip_id IN (SELECT trip_id FROM visits WHERE line = '${line}')`);
  await expect(panel(page, 'Total').locator('.side strong')).toHaveText([await onLine('local'), await onLine('express')]);
});
