/** A network of 40,000 points, each with a link to and from each of its four neighbours. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const SIDE = 200;
const DEGREES_APART = 0.0015;
/** A trip goes along a row or a column, and back. The loads differ, since some are made several times. */
const MOST_REPEATS = 5;

export async function writeLattice(folder: string): Promise<{ trips: string; nodes: string }> {
  const steps = Array.from({ length: SIDE }, (_, step) => step);
  const rows = steps.map((row) => steps.map((column) => row * SIDE + column));
  const columns = steps.map((column) => steps.map((row) => row * SIDE + column));
  const paths = [...rows, ...columns].flatMap((line, index) =>
    Array.from({ length: 1 + (index % MOST_REPEATS) }, () => [...line, ...line.toReversed().slice(1)]),
  );
  const visits = paths.flatMap((path, trip) => path.map((node, time) => `${trip},${node},${time}`));
  const places = rows
    .flat()
    .map((node) => `${node},${(node % SIDE) * DEGREES_APART},${Math.floor(node / SIDE) * DEGREES_APART}`);

  const files = { trips: join(folder, 'lattice.csv'), nodes: join(folder, 'lattice-nodes.csv') };
  await writeFile(files.trips, ['trip_id,node,ts', ...visits, ''].join('\n'));
  await writeFile(files.nodes, ['node,lon,lat', ...places, ''].join('\n'));
  return files;
}
