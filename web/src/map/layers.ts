/** Marks as deck.gl layers. A layer keeps its buffers for as long as it is given the same array of marks. */
import type { Layer } from '@deck.gl/core';
import { PathStyleExtension } from '@deck.gl/extensions';
import type { PathStyleExtensionProps } from '@deck.gl/extensions';
import { PathLayer, ScatterplotLayer } from '@deck.gl/layers';
import type { Point } from '../data/geometry';
import { GREY, WHITE } from '../ui/palette';
import { STROKE_GAP } from './marks';
import type { Dot, Marks, Stroke } from './marks';

export interface Scene {
  /** The outlines of nodes that are areas. */
  outlines: Point[][];
  network: Marks;
  flows: Marks;
  selection: Marks;
}

const SIDEWAYS = [new PathStyleExtension({ offset: true })];

function strokeLayer(id: string, strokes: Stroke[]): Layer {
  return new PathLayer<Stroke, PathStyleExtensionProps<Stroke>>({
    id,
    data: strokes,
    widthUnits: 'pixels',
    antialiasing: true,
    getPath: (stroke) => stroke.path,
    getWidth: (stroke) => stroke.width,
    getColor: (stroke) => stroke.colour,
    // An offset is counted in widths, from the path to the stroke's middle.
    getOffset: (stroke) => 0.5 + STROKE_GAP / stroke.width,
    extensions: SIDEWAYS,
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

function outlineLayer(outlines: Point[][]): Layer {
  return new PathLayer<Point[]>({
    id: 'outlines',
    data: outlines,
    widthUnits: 'pixels',
    antialiasing: true,
    getPath: (ring) => ring,
    getColor: GREY,
  });
}

export function layersOf(scene: Scene): Layer[] {
  return [
    ...(scene.outlines.length > 0 ? [outlineLayer(scene.outlines)] : []),
    strokeLayer('network-strokes', scene.network.strokes),
    dotLayer('network-dots', scene.network.dots, 1),
    strokeLayer('flow-strokes', scene.flows.strokes),
    strokeLayer('selected-strokes', scene.selection.strokes),
    dotLayer('flow-dots', scene.flows.dots, 1.2),
    dotLayer('selected-dots', scene.selection.dots, 2.5),
  ];
}
