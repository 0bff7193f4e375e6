import { expect } from '@playwright/test';
import { settled } from '../support/browser';
import { test } from './fixtures';
import { countOf, expectPanels, expectTotal, labelled, passing, shown } from './oracle';
import { button, clickMap, colourAt, field, find, open, panel, pixelInTown, rowsOf, total } from './page';

test('the demo opens from the address that it prints, and a link can be selected', async ({ page, site }) => {
  const demo = await site.start(['demo', '--serve']);
  await page.goto(demo.url);
  await expectTotal(page, demo, 'true');

  const [busiest] = await rowsOf(panel(page, 'Links'));
  await panel(page, 'Links').locator('tbody button').first().click();
  await expect(total(page)).toHaveText(busiest?.[1] ?? '');
  await expect(page.getByRole('alert')).toHaveCount(0);
});

test('a click on a link fills every panel, and its two directions differ', async ({ page, town }) => {
  await open(page, town);
  await expectPanels(page, town, 'true');

  await clickMap(page, [6, 7]);
  await expect(page.getByRole('list', { name: 'Selected' })).toContainText('Fen → Glen');
  await expectPanels(page, town, passing([6, 7]));

  await clickMap(page, [7, 6]);
  await expect(page.getByRole('list', { name: 'Selected' })).toContainText('Glen → Fen');
  await expectTotal(page, town, passing([7, 6]));
});

test('the map draws a flow on the side where it is clicked, and names its load', async ({ page, town }) => {
  await page.goto(
    town.link([
      ['map', '13/-27.49/153.015'],
      ['select', '{"link":["6","7"]}'],
      ['select', '{"link":["7","6"],"not":true}'],
    ]),
  );
  await settled(page);
  const [x, y] = await pixelInTown(page, 5, 6);
  await page.mouse.move(x, y);
  const chosen = `${passing([6, 7])} AND NOT ${passing([7, 6])}`;
  const [link] = await town.rows(`SELECT count(*) AS n FROM visits WHERE node = 5 AND next_node = 6 AND ${chosen}`);
  await expect(page.getByRole('tooltip')).toHaveText(`Elm → FenLoad: ${shown(link?.n)}`);

  // The selected link is nearly black to the right of its line, and the excluded one is grey.
  const [linkX, linkY] = await pixelInTown(page, 6, 7);
  await page.mouse.move(0, 0);
  const rednessAt = async (pixelY: number): Promise<number> => (await colourAt(page, linkX, pixelY))[0];
  await expect.poll(() => rednessAt(linkY + 2)).toBeLessThan(40);
  expect(await rednessAt(linkY - 4)).toBeGreaterThan(70);
});

test('nodes are used all, any, in order or in a row, and not', async ({ page, town }) => {
  await open(page, town);
  await clickMap(page, [6]);
  await expectTotal(page, town, passing([6]));

  await clickMap(page, [7], 'Shift');
  await expectTotal(page, town, `${passing([6])} AND ${passing([7])}`);
  await field(page, 'Trips use').selectOption('any of these');
  await expectTotal(page, town, 'trip_id IN (SELECT trip_id FROM visits WHERE node IN (6, 7))');
  await field(page, 'Trips use').selectOption('these in a row');
  await expectTotal(page, town, passing([6, 7]));
  await field(page, 'Trips use').selectOption('these in order');
  await expectTotal(page, town, passing([6, 7], 'in order'));

  await clickMap(page, [3], 'Alt');
  await expectPanels(page, town, `${passing([6, 7], 'in order')} AND NOT ${passing([3])}`);

  await field(page, 'And not Cove').uncheck();
  await expectTotal(page, town, passing([6, 7, 3], 'in order'));
  await button(page, 'Remove Glen').click();
  await expectTotal(page, town, passing([6, 3], 'in order'));
  await button(page, 'Clear the selection').click();
  await expectTotal(page, town, 'true');
});

test('a row of links grows at either end', async ({ page, town }) => {
  await open(page, town);
  await clickMap(page, [6, 7]);
  await field(page, 'Add').check();
  await button(page, 'Link Glen → Heath').click();
  await settled(page);
  await button(page, 'Link Elm → Fen').click();
  await field(page, 'Trips use').selectOption('these in a row');
  await expectTotal(page, town, passing([5, 6, 7, 8]));

  await button(page, 'Move Glen → Heath up').click();
  await expect(total(page)).toHaveText('0');
  await button(page, 'Move Fen → Glen up').click();
  await expectTotal(page, town, passing([5, 6, 7, 8]));
});

test('the profile and the filter can take the hour at the selected place', async ({ page, town }) => {
  await open(page, town);
  await find(page, 'glen');
  await field(page, 'At the selection').check();
  await settled(page);
  const firstVisits = '(SELECT min(ts) AS ts FROM visits WHERE node = 7 GROUP BY trip_id)';
  expect(await rowsOf(panel(page, 'Over the day'))).toEqual(
    await labelled(town, `SELECT to_char(ts, '%H:00'), count(*) FROM ${firstVisits} GROUP BY 1 ORDER BY 1`),
  );

  await field(page, 'From the hour').selectOption('09:00');
  await field(page, 'Before the hour').selectOption('10:00');
  const reaching = 'trip_id IN (SELECT trip_id FROM visits WHERE node = 7 GROUP BY 1 HAVING hour(min(ts)) = 9)';
  await expectTotal(page, town, reaching);
  expect(await countOf(town, reaching)).not.toBe(await countOf(town, `${passing([7])} AND hour(start_time) = 9`));
});

test('dragging the map selects nothing, even if it ends where it began', async ({ page, town }) => {
  await open(page, town);
  const [x, y] = await pixelInTown(page, 6);
  await page.mouse.move(x, y);
  await page.mouse.down();
  await page.mouse.move(x + 40, y, { steps: 2 });
  await page.mouse.move(x, y, { steps: 2 });
  await page.mouse.up();
  await expectTotal(page, town, 'true');
  expect(page.url()).not.toContain('select');
});

test('a selection that no trip meets says so', async ({ page, town }) => {
  await open(page, town, { select: '{"link":["1","12"]}' });
  await expect(total(page)).toHaveText('0');
  await expect(panel(page, 'Origins')).toContainText('No trips match.');
  await expect(panel(page, 'Map')).toContainText('No flow to draw.');
});

test('the keyboard alone selects a link, filters it and moves the map', async ({ page, town }) => {
  const tabTo = async (name: string, key = 'Tab'): Promise<void> => {
    const isFocused = (): Promise<boolean> => field(page, name).evaluate((element) => element === document.activeElement);
    for (let presses = 0; presses < 100 && !(await isFocused()); presses++) await page.keyboard.press(key);
    await expect(field(page, name)).toBeFocused();
  };
  await open(page, town);

  await tabTo('Find a place');
  await page.keyboard.type('en');
  await settled(page);
  const found = await page.getByRole('listbox').getByRole('option').locator('span').allTextContents();
  expect(found.toSorted()).toEqual(['Fen', 'Glen']);
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
  await expect(page.getByRole('list', { name: 'Selected' })).toContainText(found[1] ?? '');
  await settled(page);

  await tabTo('Link Fen → Glen');
  await page.keyboard.press('Enter');
  await tabTo('Saturday');
  await page.keyboard.press('Space');
  await expect(total(page)).toHaveText(await countOf(town, `${passing([6, 7])} AND to_char(start_time, '%a') = 'Sat'`));

  await tabTo('Zoom in');
  await page.keyboard.press('Shift+Tab');
  await expect(page.getByRole('application')).toBeFocused();
  await page.keyboard.press('ArrowRight');
  await expect(page).toHaveURL(/map=13\.00%2F-27\.49\d*%2F153\.0[2-9]/);
});
