/** What a user does on the page, and reads from it. */
import { readFile } from 'node:fs/promises';
import { expect } from '@playwright/test';
import type { Locator, Page } from '@playwright/test';
import { mapParameter, onStroke, pixelOf, settled } from '../support/browser';
import type { Server } from '../support/program';
import { lonLatOf, TOWN_MAP } from './town';

export async function open(page: Page, server: Server, parameters: Record<string, string> = {}): Promise<void> {
  await page.goto(server.link({ map: mapParameter(TOWN_MAP), ...parameters }));
  await settled(page);
}

export function panel(page: Page, title: string): Locator {
  return page.getByRole('region', { name: title, exact: true });
}

export function total(page: Page): Locator {
  return panel(page, 'Total').locator('.headline strong');
}

/** The text of each cell in the body of the table that is within. */
export function rowsOf(within: Locator): Promise<string[][]> {
  return within
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.children].map((cell) => cell.textContent)));
}

export function field(page: Page, label: string): Locator {
  return page.getByLabel(label, { exact: true });
}

export async function enter(page: Page, label: string, text: string): Promise<void> {
  await field(page, label).fill(text);
  await page.keyboard.press('Enter');
}

export function button(within: Page | Locator, name: string): Locator {
  return within.getByRole('button', { name, exact: true });
}

/** The pixel of a node of the town, or of the link between two. */
export async function pixelInTown(page: Page, node: number, nextNode?: number): Promise<[number, number]> {
  const from = await pixelOf(page, TOWN_MAP, ...lonLatOf(node));
  return nextNode === undefined ? from : onStroke(from, await pixelOf(page, TOWN_MAP, ...lonLatOf(nextNode)));
}

export async function clickMap(page: Page, [node, nextNode]: [number, number?], heldKey?: 'Shift' | 'Alt'): Promise<void> {
  if (heldKey) await page.keyboard.down(heldKey);
  await page.mouse.click(...(await pixelInTown(page, node, nextNode)));
  if (heldKey) await page.keyboard.up(heldKey);
  await settled(page);
}

/** Selects the first place that a search finds. */
export async function find(page: Page, text: string): Promise<void> {
  await field(page, 'Find a place').fill(text);
  await settled(page);
  await expect(page.getByRole('listbox').getByRole('option').first()).toBeVisible();
  await page.keyboard.press('Enter');
  await settled(page);
}

export async function download(page: Page, label: string): Promise<string> {
  const [file] = await Promise.all([page.waitForEvent('download'), button(page, label).click()]);
  return readFile(await file.path(), 'utf8');
}
