/** The main thread's work for a frame, while a large network is dragged about. */
import type { Page } from '@playwright/test';
import { settled } from '../test/support/browser';
import type { Server } from '../test/support/program';

const FRAMES = 40;
const RADIUS_PIXELS = 60;

export async function benchPanning(page: Page, server: Server): Promise<void> {
  await page.goto(server.url);
  await settled(page);
  const box = await page.getByRole('application').boundingBox();
  if (box === null) throw new Error('There is no map.');
  const moveTo = async (frame: number): Promise<void> => {
    const angle = (2 * Math.PI * frame) / FRAMES;
    await page.mouse.move(
      box.x + box.width / 2 + RADIUS_PIXELS * Math.cos(angle),
      box.y + box.height / 2 + RADIUS_PIXELS * Math.sin(angle),
    );
    await page.evaluate(() => new Promise(requestAnimationFrame));
  };

  // Thread ticks leave out the time for which the thread waits for the renderer of WebGL.
  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const busyMs = async (): Promise<number> => {
    const { metrics } = await session.send('Performance.getMetrics');
    return 1000 * (metrics.find((metric) => metric.name === 'TaskDuration')?.value ?? NaN);
  };

  await moveTo(0);
  await page.mouse.down();
  const [busyBefore, start] = [await busyMs(), performance.now()];
  for (let frame = 1; frame <= FRAMES; frame++) await moveTo(frame);
  const [busy, elapsed] = [(await busyMs()) - busyBefore, performance.now() - start];
  await page.mouse.up();

  const [nodes] = await server.rows('SELECT count(*) AS n FROM nodes');
  console.log(`Panning ${String(nodes?.n)} nodes: ${(busy / FRAMES).toFixed(1)} ms of the main thread a frame`);
  console.log(`A whole frame, with this machine's WebGL: ${(elapsed / FRAMES).toFixed(0)} ms`);
}
