import { Deck } from '@deck.gl/core';
import type { Layer } from '@deck.gl/core';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { MAX_ZOOM } from './viewport';
import type { Viewport } from './viewport';

/** The map stays flat with north up, as the hit tests and the labels assume. */
const CONTROLLER = {
  dragRotate: false,
  touchRotate: false,
  doubleClickZoom: false,
  keyboard: { rotateSpeedX: 0, rotateSpeedY: 0 },
};

interface Props {
  layers: Layer[];
  viewport: Viewport;
  /** These two must stay the same functions, or the canvas is set up again. */
  onMove: (viewport: Viewport) => void;
  onError: (message: string) => void;
}

/** Draws layers with deck.gl, which also turns drags, the wheel and the arrow keys into moves. */
export function Canvas({ layers, viewport, onMove, onError }: Props): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const deck = useRef<Deck>(null);

  useLayoutEffect(() => {
    const created = new Deck({
      canvas: canvas.current,
      controller: CONTROLLER,
      // The layers smooth their own edges, which costs much less where there is no graphics card.
      deviceProps: { webgl: { antialias: false } },
      _pickable: false,
      getCursor: () => 'inherit',
      onViewStateChange: ({ viewState }) => {
        const { longitude, latitude, zoom } = viewState;
        onMove({ longitude, latitude, zoom });
      },
      onError: (error) => onError(error.message),
    });
    deck.current = created;
    return () => created.finalize();
  }, [onMove, onError]);

  useLayoutEffect(() => {
    deck.current?.setProps({ layers, viewState: { ...viewport, maxZoom: MAX_ZOOM } });
  }, [layers, viewport]);

  return (
    <canvas
      ref={canvas}
      tabIndex={0}
      role="application"
      aria-label="Map. Arrow keys move it, and plus and minus zoom. The tables list the same flows."
    />
  );
}
