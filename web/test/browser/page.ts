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

/** Drags across the timeline, between two shares of its width. */
export async function brush(page: Page, from: number, to: number): Promise<void> {
  const box = await panel(page, 'All trips by start').locator('.u-over').boundingBox();
  if (box === null) throw new Error('There is no timeline.');
  const moveTo = (share: number): Promise<void> =>
    page.mouse.move(box.x + box.width * share, box.y + box.height / 2, { steps: 2 });
  await moveTo(from);
  await page.mouse.down();
  await moveTo(to);
  await page.mouse.up();
  await settled(page);
}

/** The red, green and blue of a pixel of the window. */
export async function colourAt(page: Page, x: number, y: number): Promise<[number, number, number]> {
  const image = await page.screenshot({ clip: { x: Math.round(x), y: Math.round(y), width: 1, height: 1 } });
  return page.evaluate(
    async (bytes) => {
      const context = new OffscreenCanvas(1, 1).getContext('2d');
      context?.drawImage(await createImageBitmap(new Blob([new Uint8Array(bytes)])), 0, 0);
      const [red = NaN, green = NaN, blue = NaN] = context?.getImageData(0, 0, 1, 1).data ?? [];
      return [red, green, blue] as [number, number, number];
    },
    [...image],
  );
}
