import type { VNode } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import type { Point } from '../data/geometry';
import { useExploration } from '../state/context';
import { Alert } from '../ui/Alert';
import { amountsText, targetText } from '../ui/format';
import { Basemap } from './Basemap';
import { Canvas } from './Canvas';
import { markAt } from './hit';
import { Labels } from './Labels';
import type { Mark, Scene } from './marks';
import { marksOf } from './network';
import { useLayers } from './useLayers';
import { MAX_ZOOM, screenToWorld, worldPixels } from './viewport';
import type { Size, Viewport } from './viewport';

/** A press that moves further than this many pixels is a drag, and selects nothing. */
const CLICK_SLACK = 4;

interface Hover {
  mark: Mark;
  at: Point;
}

function Tooltip({ hover: { mark, at }, scene, size }: { hover: Hover; scene: Scene; size: Size }): VNode {
  const { places } = useExploration();
  // The pointer may be on the grey network, beside the thin flow of the same link.
  const [flow] = marksOf<Mark>(mark.target, 'path' in mark ? scene.flows.strokes : scene.flows.dots);
  const [x, y] = at;
  const position = {
    ...(x < size.width / 2 ? { left: `${x}px` } : { right: `${size.width - x}px` }),
    ...(y < size.height / 2 ? { top: `${y}px` } : { bottom: `${size.height - y}px` }),
  };
  return (
    <div class="tooltip" role="tooltip" style={position}>
      <strong>{targetText(mark.target, places)}</strong>
      {flow?.readings.map(([name, amounts]) => (
        <span key={name}>
          {name}: {amountsText(amounts)}
        </span>
      ))}
    </div>
  );
}

interface Props {
  scene: Scene;
  size: Size;
  viewport: Viewport;
  /** Null asks for the view that fits the network. */
  move: (viewport: Viewport | null) => void;
}

/** The map itself, with all that reacts to the pointer. */
export function Stage({ scene, size, viewport, move }: Props): VNode {
  const { about, select } = useExploration();
  const [hover, setHover] = useState<Hover | null>(null);
  const [drawError, setDrawError] = useState<string | null>(null);
  /** Null once the press has become a drag. */
  const pressedAt = useRef<Point>(null);

  const layers = useLayers(scene);
  const { network, flows } = scene;
  const marks = useMemo(
    () => ({ strokes: [...network.strokes, ...flows.strokes], dots: [...network.dots, ...flows.dots] }),
    [network, flows],
  );

  const hoverAt = (at: Point): Hover | null => {
    const mark = markAt(marks, scene.sizes, screenToWorld(at, viewport, size), worldPixels(viewport));
    return mark && { mark, at };
  };
  const onPointerMove = ({ offsetX, offsetY, buttons }: PointerEvent): void => {
    const [x, y] = pressedAt.current ?? [offsetX, offsetY];
    if (buttons !== 0 && Math.hypot(offsetX - x, offsetY - y) > CLICK_SLACK) pressedAt.current = null;
    setHover(buttons === 0 ? hoverAt([offsetX, offsetY]) : null);
  };
  const onClick = (event: MouseEvent): void => {
    // A click's own position is rounded, and so could find another mark than the tooltip names.
    const found = pressedAt.current && hoverAt(pressedAt.current);
    if (found) select(found.mark.target, event);
  };
  const zoomBy = (steps: number): void =>
    move({ ...viewport, zoom: Math.min(Math.max(viewport.zoom + steps, 0), MAX_ZOOM) });

  return (
    <>
      {about.tiles && <Basemap tiles={about.tiles} viewport={viewport} size={size} />}
      <div
        class={hover ? 'surface pointing' : 'surface'}
        onPointerDown={(event) => (pressedAt.current = [event.offsetX, event.offsetY])}
        onPointerMove={onPointerMove}
        onPointerLeave={() => setHover(null)}
        onClick={onClick}
      >
        <Canvas layers={layers} viewport={viewport} onMove={move} onError={setDrawError} />
      </div>
      <Labels scene={scene} viewport={viewport} size={size} />
      <div class="zoom">
        <button type="button" aria-label="Zoom in" onClick={() => zoomBy(1)}>
          +
        </button>
        <button type="button" aria-label="Zoom out" onClick={() => zoomBy(-1)}>
          −
        </button>
        <button type="button" aria-label="Fit the map to the network" onClick={() => move(null)}>
          Fit
        </button>
      </div>
      {drawError !== null && (
        <Alert>The map cannot be drawn. It needs WebGL 2, and the rest of the page works without it. {drawError}</Alert>
      )}
      {hover && <Tooltip hover={hover} scene={scene} size={size} />}
    </>
  );
}
