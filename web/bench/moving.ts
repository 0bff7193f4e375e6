/** The main thread's work, while a large network is pointed at, dragged about and zoomed. */
import type { Page } from '@playwright/test';
import { settled } from '../test/support/browser';
import type { Server } from '../test/support/program';

const FRAMES = 40;
const RADIUS_PIXELS = 60;
const ZOOM_STEPS = 4;

export async function benchMoving(page: Page, server: Server): Promise<void> {
  await page.goto(server.url);
  await settled(page);
  const box = await page.getByRole('application').boundingBox();
  const zoomButton = await page.getByRole('button', { name: 'Zoom in' }).boundingBox();
  if (box === null || zoomButton === null) throw new Error('There is no map.');
  const nextFrame = (): Promise<unknown> => page.evaluate(() => new Promise(requestAnimationFrame));
  const moveTo = async (frame: number): Promise<void> => {
    const angle = (2 * Math.PI * frame) / FRAMES;
    await page.mouse.move(
      box.x + box.width / 2 + RADIUS_PIXELS * Math.cos(angle),
      box.y + box.height / 2 + RADIUS_PIXELS * Math.sin(angle),
    );
    await nextFrame();
  };
  const zoomIn = async (): Promise<void> => {
    await page.mouse.click(zoomButton.x + zoomButton.width / 2, zoomButton.y + zoomButton.height / 2);
    // The map is drawn in the frame after the one that follows the click.
    await nextFrame();
    await nextFrame();
  };

  // Thread ticks leave out the time for which the thread waits for the renderer of WebGL.
  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const busyMs = async (): Promise<number> => {
    const { metrics } = await session.send('Performance.getMetrics');
    return 1000 * (metrics.find((metric) => metric.name === 'TaskDuration')?.value ?? NaN);
  };
  const measure = async (name: string, count: number, step: (number: number) => Promise<void>): Promise<void> => {
    const busyBefore = await busyMs();
    const start = performance.now();
    for (let number = 1; number <= count; number++) await step(number);
    const elapsed = (performance.now() - start) / count;
    const busy = ((await busyMs()) - busyBefore) / count;
    console.log(`  ${name}: ${busy.toFixed(1)} ms of the main thread, ${elapsed.toFixed(0)} ms with this machine's WebGL`);
  };

  const [nodes] = await server.rows('SELECT count(*) AS n FROM nodes');
  console.log(`A map of ${String(nodes?.n)} nodes:`);
  await moveTo(0);
  await measure('a move of the pointer', FRAMES, moveTo);
  await page.mouse.down();
  await measure('a frame of a drag', FRAMES, moveTo);
  await page.mouse.up();
  await measure('a whole step of zoom', ZOOM_STEPS, zoomIn);

  // A map that is not drawn would be quick.
  const failures = await page.getByRole('alert').allTextContents();
  if (failures.length > 0) throw new Error(failures.join('\n'));
}
