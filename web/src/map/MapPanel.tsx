import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useExploration } from '../state/context';
import { Choice } from '../ui/Choice';
import { Panel } from '../ui/Panel';
import { Legend } from './Legend';
import { Stage } from './Stage';
import { useScene } from './useScene';
import { useViewport } from './useViewport';
import { worldPixels } from './viewport';
import type { Size } from './viewport';

export function MapPanel(): VNode {
  const { question, schema, update } = useExploration();
  const frame = useRef<HTMLDivElement>(null);
  const [size, setSize] = useState<Size | null>(null);
  const [viewport, move] = useViewport(size);
  // Marks are sized anew only at each whole zoom, which keeps that work out of most frames.
  const zoom = Math.round(viewport?.zoom ?? 0);
  const { scene, flows, view, status } = useScene(worldPixels({ zoom }));

  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => {
      // A hidden map has no size, and keeps the one that it had.
      if (entry?.contentRect.width) setSize({ width: entry.contentRect.width, height: entry.contentRect.height });
    });
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, []);

  const controls = !schema.onlyEnds && (
    <Choice
      label="What the map draws"
      options={[
        ['routes', 'Routes'],
        ['ends', 'Origin to destination'],
      ]}
      value={question.drawing}
      onChange={(drawing) => update({ drawing })}
    />
  );
  return (
    <Panel
      title="Map"
      class="map"
      view={view}
      status={{ ...status, loading: status.loading || viewport === null }}
      controls={controls}
    >
      <div class="frame" ref={frame}>
        {size && viewport && <Stage scene={scene} size={size} viewport={viewport} move={move} />}
      </div>
      {flows ? <Legend flows={flows} sizes={scene.sizes} /> : <div class="legend">{status.loading && 'Counting…'}</div>}
    </Panel>
  );
}
