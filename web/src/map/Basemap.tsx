import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Tiles } from '../model/schema';
import { screenToWorld, worldPixels } from './viewport';
import type { Size, Viewport } from './viewport';

const TILE_PIXELS = 256;
const LAST_LEVEL = 19;

interface Tile {
  url: string;
  style: Record<'left' | 'top' | 'width' | 'height', string>;
}

function tilesInView(template: string, viewport: Viewport, size: Size): Tile[] {
  const level = Math.min(Math.round(Math.log2(worldPixels(viewport) / TILE_PIXELS)), LAST_LEVEL);
  const across = 2 ** level;
  const side = worldPixels(viewport) / across;
  const [west, north] = screenToWorld([0, 0], viewport, size);

  /** The tiles along one axis. Their edges are whole pixels, so that no seam shows. */
  const run = (start: number, pixels: number): { index: number; from: string; length: string }[] => {
    const edge = (index: number): number => Math.round((index - start * across) * side);
    const found = [];
    for (let index = Math.max(Math.floor(start * across), 0); index < across && edge(index) < pixels; index++) {
      found.push({ index, from: `${edge(index)}px`, length: `${edge(index + 1) - edge(index)}px` });
    }
    return found;
  };
  return run(north, size.height).flatMap((row) =>
    run(west, size.width).map((column) => ({
      url: template
        .replaceAll('{z}', String(level))
        .replaceAll('{x}', String(column.index))
        .replaceAll('{y}', String(row.index)),
      style: { left: column.from, top: row.from, width: column.length, height: row.length },
    })),
  );
}

/** Raster tiles as plain images under the canvas. Unlike textures, those need no CORS headers from the tile server. */
export function Basemap({ tiles, viewport, size }: { tiles: Tiles; viewport: Viewport; size: Size }): VNode {
  const [failed, setFailed] = useState<string[]>([]);
  const inView = tilesInView(tiles.url, viewport, size);
  const available = inView.filter((tile) => !failed.includes(tile.url));
  return (
    <>
      <div class="basemap">
        {available.map(({ url, style }) => (
          // Public tile servers ask for a referrer. It names only this server, and never holds the fragment.
          <img
            key={url}
            referrerpolicy="origin"
            src={url}
            alt=""
            style={style}
            onError={() => setFailed((all) => [...all, url])}
          />
        ))}
      </div>
      <p class="credit">
        {available.length < inView.length && 'Some tiles of the basemap did not load. '}
        {tiles.credit}
      </p>
    </>
  );
}
