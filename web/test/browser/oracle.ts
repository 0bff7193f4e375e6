/** What the panels should show, by SQL that is written apart from the page's: from `visits`, with no path functions. */
import { expect } from '@playwright/test';
import type { Page } from '@playwright/test';
import { settled } from '../support/browser';
import type { Server } from '../support/program';
import { panel, rowsOf, total } from './page';

const ROWS_SHOWN = 8;

export function shown(value: unknown): string {
  return Number(value).toLocaleString('en-GB');
}

/** A test for trips that pass these nodes, each at the next visit or at any later one. */
export function passing(nodes: number[], gaps: 'in a row' | 'in order' = 'in a row'): string {
  const step = (index: number): string => (gaps === 'in a row' ? `= v${index - 1}.seq + 1` : `> v${index - 1}.seq`);
  const joins = nodes
    .slice(1)
    .map(
      (_, before) =>
        `JOIN visits v${before + 1} ON v${before + 1}.trip_id = v0.trip_id AND v${before + 1}.seq ${step(before + 1)}`,
    );
  const tests = nodes.map((node, index) => `v${index}.node = ${node}`);
  return `trip_id IN (SELECT v0.trip_id FROM visits v0 ${joins.join(' ')} WHERE ${tests.join(' AND ')})`;
}

export async function countOf(server: Server, test: string): Promise<string> {
  const [row] = await server.rows(`SELECT count(*) AS n FROM trips WHERE ${test}`);
  expect(row?.n, `some trips should pass ${test}`).toBeGreaterThan(0);
  return shown(row?.n);
}

export async function expectTotal(page: Page, server: Server, test: string): Promise<void> {
  await settled(page);
  await expect(total(page)).toHaveText(await countOf(server, test));
}

/** The rows of a statement of a label and then numbers, as the page would write them. */
export async function labelled(server: Server, sql: string): Promise<string[][]> {
  const rows = await server.rows(sql);
  return rows.map((row) => Object.values(row).map((value, index) => (index === 0 ? String(value) : shown(value))));
}

/** Checks every panel against the town's trips that pass the test, each of which counts for `weight`. */
export async function expectPanels(page: Page, server: Server, test: string, weight = '1'): Promise<void> {
  const ids = await server.rows(`SELECT trip_id FROM trips WHERE ${test}`);
  const trips = `(SELECT *, ${weight} AS w FROM trips WHERE trip_id IN (${ids.map((row) => row.trip_id).join(', ')}))`;
  const visits = `(SELECT node, next_node, w FROM visits, ${trips} chosen WHERE visits.trip_id = chosen.trip_id)`;
  const top = (rows: string, first: string, second?: string): Promise<string[][]> =>
    labelled(
      server,
      `SELECT ${second ? "a.name || ' → ' || b.name" : 'a.name'} AS label, sum(w) AS amount
       FROM ${rows} r JOIN nodes a ON r.${first} = a.node JOIN nodes b ON r.${second ?? first} = b.node
       GROUP BY label, a.node, b.node ORDER BY amount DESC, a.node, b.node LIMIT ${ROWS_SHOWN}`,
    );
  const barsOf = async (title: string): Promise<string[][]> =>
    (await rowsOf(panel(page, title))).filter(([, amount]) => amount !== '0');

  await settled(page);
  const [sum] = await server.rows(`SELECT sum(w) AS amount FROM ${trips}`);
  await expect(total(page)).toHaveText(shown(sum?.amount));
  expect(await rowsOf(panel(page, 'Origins'))).toEqual(await top(trips, 'origin'));
  expect(await rowsOf(panel(page, 'Destinations'))).toEqual(await top(trips, 'destination'));
  expect(await rowsOf(panel(page, 'Origin to destination'))).toEqual(await top(trips, 'origin', 'destination'));
  expect(await rowsOf(panel(page, 'Links'))).toEqual(await top(visits, 'node', 'next_node'));
  expect(await rowsOf(panel(page, 'Nodes'))).toEqual(await top(visits, 'node'));
  expect(await barsOf('Over the day')).toEqual(
    await labelled(server, `SELECT to_char(start_time, '%H:00') AS label, sum(w) FROM ${trips} GROUP BY 1 ORDER BY 1`),
  );

  // The page chooses the bins, and each must hold what its label says.
  const durations = await server.rows(`SELECT to_unixtime(end_time) - to_unixtime(start_time) AS seconds, w FROM ${trips}`);
  const bins = await rowsOf(panel(page, 'Travel times'));
  const amountIn = (label: string): string => {
    const [from = NaN, to = NaN] = label.match(/\d+/g)?.map((minutes) => Number(minutes) * 60) ?? [];
    const inBin = durations.filter(({ seconds }) => Number(seconds) >= from && Number(seconds) < to);
    return shown(inBin.reduce((all, row) => all + Number(row.w), 0));
  };
  expect(bins.length).toBeGreaterThan(1);
  expect(bins).toEqual(bins.map(([label = '']) => [label, amountIn(label)]));
}
