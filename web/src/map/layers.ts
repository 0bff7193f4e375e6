/** Marks as deck.gl layers. A layer keeps its buffers for as long as it is given the same array of marks. */
import type { Layer } from '@deck.gl/core';
import { LineLayer, ScatterplotLayer } from '@deck.gl/layers';
import type { Point } from '../data/geometry';
import { GREY, WHITE } from '../ui/palette';
import { STROKE_GAP } from './marks';
import type { Dot, Marks, Stroke } from './marks';

export interface Scene {
  /** The outlines of nodes that are areas. */
  outlines: Line[];
  network: Marks;
  flows: Marks;
  selection: Marks;
}

export type Line = Pick<Stroke, 'path' | 'width' | 'colour'>;

interface Segment {
  from: Point;
  to: Point;
  line: Line;
}

/** Segments overlap by this many pixels, which closes the cracks where a line bends. */
const OVERLAP = 0.4;

/**
 * Straight segments that lie to the right of their course. The names in the shader are those of LineLayer's own.
 * A PathLayer with an offset would also do, but takes several times as long to draw without a graphics card.
 */
class SidewaysLineLayer extends LineLayer<Segment> {
  static override layerName = 'SidewaysLineLayer';

  override getShaders(): object {
    const shift = `
      vec2 rightwards = getExtrusionOffset(target.xy - source.xy, 1.0, 2.0);
      vec2 outwards = vec2(-rightwards.y, rightwards.x) * (2.0 * segmentIndex - 1.0);
      vec2 shift = rightwards * (widthPixels / 2.0 + float(${STROKE_GAP})) + outwards * float(${OVERLAP});
      gl_Position.xy += project_pixel_size_to_clipspace(shift);`;
    return { ...(super.getShaders() as object), inject: { 'vs:#main-end': shift } };
  }
}

const knownSegments = new WeakMap<Line[], Segment[]>();

function segmentsOf(lines: Line[]): Segment[] {
  const segments =
    knownSegments.get(lines) ??
    lines.flatMap((line) => line.path.slice(1).map((to, index) => ({ from: line.path[index] ?? to, to, line })));
  knownSegments.set(lines, segments);
  return segments;
}

function lineLayer(id: string, lines: Line[]): Layer {
  return new SidewaysLineLayer({
    id,
    data: segmentsOf(lines),
    antialiasing: true,
    getSourcePosition: (segment) => segment.from,
    getTargetPosition: (segment) => segment.to,
    getWidth: (segment) => segment.line.width,
    getColor: (segment) => segment.line.colour,
  });
}

function dotLayer(id: string, dots: Dot[], ringWidth: number): Layer {
  return new ScatterplotLayer<Dot>({
    id,
    data: dots,
    radiusUnits: 'pixels',
    lineWidthUnits: 'pixels',
    stroked: true,
    getPosition: (dot) => dot.at,
    getRadius: (dot) => dot.radius,
    getFillColor: WHITE,
    getLineColor: (dot) => dot.colour,
    getLineWidth: ringWidth,
  });
}

export function outline(ring: Point[]): Line {
  return { path: ring, width: 1, colour: GREY };
}

export function layersOf(scene: Scene): Layer[] {
  return [
    lineLayer('outlines', scene.outlines),
    lineLayer('network-strokes', scene.network.strokes),
    dotLayer('network-dots', scene.network.dots, 1),
    lineLayer('flow-strokes', scene.flows.strokes),
    dotLayer('flow-dots', scene.flows.dots, 1),
    lineLayer('selected-strokes', scene.selection.strokes),
    dotLayer('selected-dots', scene.selection.dots, 2.5),
  ];
}
