import type { Layer } from '@deck.gl/core';
import { useMemo } from 'preact/hooks';
import { NO_MARKS } from './marks';
import type { Dot, Line, Scene } from './marks';
import { Mesh } from './mesh';
import { MeshLayer } from './MeshLayer';

const RING_WIDTH = 1;
const SELECTED_RING_WIDTH = 2.5;

function useMesh(lines: Line[], dots: Dot[], ringWidth: number): Mesh {
  return useMemo(() => new Mesh(lines, dots, ringWidth), [lines, dots, ringWidth]);
}

/** A layer for each part of the scene. One whose marks have not changed keeps its buffers. */
export function useLayers(scene: Scene): Layer[] {
  const outlines = useMesh(scene.outlines, NO_MARKS.dots, RING_WIDTH);
  const network = useMesh(scene.network.strokes, scene.network.dots, RING_WIDTH);
  const flows = useMesh(scene.flows.strokes, scene.flows.dots, RING_WIDTH);
  const selection = useMesh(scene.selection.strokes, scene.selection.dots, SELECTED_RING_WIDTH);
  return useMemo(
    () =>
      Object.entries({ outlines, network, flows, selection })
        .filter(([, mesh]) => mesh.indices.length > 0)
        .map(([id, mesh]) => new MeshLayer({ id, mesh, sizes: scene.sizes })),
    [outlines, network, flows, selection, scene.sizes],
  );
}
