/** Chromium and the page, as the browser tests and the benchmark use them. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { BrowserContext, LaunchOptions, Page } from '@playwright/test';

const CHROMIUM_NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const BUNDLE = fileURLToPath(new URL('../../dist', import.meta.url));

export function launchOptions(): LaunchOptions {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = CHROMIUM_NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) =>
    existsSync(path),
  );
  const executablePath = process.env.CHROMIUM ?? onPath;
  if (executablePath === undefined) throw new Error('Install Chromium, or set CHROMIUM to its path.');
  // Software WebGL stands in where there is no graphics card.
  return { executablePath, args: ['--enable-unsafe-swiftshader', '--disable-quic'] };
}

/** With DFCTR_FRESH_BUNDLE set, the page comes from `dist`, so the program need not be built again. */
export async function serveFreshBundleIfAsked(context: BrowserContext): Promise<void> {
  if (!process.env.DFCTR_FRESH_BUNDLE) return;
  // Chromium takes a page that was supplied this way for a public one, which may not reach a tile server on loopback.
  await context.grantPermissions(['local-network-access']);
  for (const file of readdirSync(BUNDLE)) {
    await context.route(
      (url) => url.pathname === (file === 'index.html' ? '/' : `/${file}`),
      // The server's own headers are kept, and with them its content security policy.
      async (route) => route.fulfill({ headers: (await route.fetch()).headers(), body: readFileSync(join(BUNDLE, file)) }),
    );
  }
}

/** Waits until the page shows the answers to all that it has asked. */
export async function settled(page: Page): Promise<void> {
  await page.locator('.masthead').waitFor();
  await page.locator('[aria-busy="true"]').first().waitFor({ state: 'detached' });
}

export interface MapPosition {
  zoom: number;
  lat: number;
  lon: number;
}

export function mapParameter({ zoom, lat, lon }: MapPosition): string {
  return `${zoom}/${lat}/${lon}`;
}

/** Where a point is in the window, when the map is at this position. It is worked out apart from the page's own code. */
export async function pixelOf(page: Page, map: MapPosition, lon: number, lat: number): Promise<[number, number]> {
  const box = await page.getByRole('application').boundingBox();
  if (box === null) throw new Error('There is no map.');
  const pixelsADegree = (512 * 2 ** map.zoom) / 360;
  const northing = (degrees: number): number => (Math.log(Math.tan(((90 + degrees) * Math.PI) / 360)) * 180) / Math.PI;
  return [
    box.x + box.width / 2 + (lon - map.lon) * pixelsADegree,
    box.y + box.height / 2 - (northing(lat) - northing(map.lat)) * pixelsADegree,
  ];
}

/** The middle of the stroke from one pixel to another, which is drawn to the right of the line between them. */
export function onStroke([fromX, fromY]: [number, number], [toX, toY]: [number, number]): [number, number] {
  const aside = 2 / Math.hypot(toX - fromX, toY - fromY);
  return [(fromX + toX) / 2 - (toY - fromY) * aside, (fromY + toY) / 2 + (toX - fromX) * aside];
}
