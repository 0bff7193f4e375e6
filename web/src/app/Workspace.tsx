import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { Compare } from '../controls/Compare';
import { Counting } from '../controls/Counting';
import { Filters } from '../controls/Filters';
import { Selection } from '../controls/Selection';
import { MapPanel } from '../map/MapPanel';
import type { Gesture } from '../model/selection';
import { Results } from '../panels/Results';
import { TimeBrush } from '../panels/TimeBrush';
import { useExploration } from '../state/context';
import { Alert } from '../ui/Alert';

function NoMap(): VNode {
  const { about, schema, placesError } = useExploration();
  if (placesError !== null) {
    return (
      <Alert class="no-map">
        <div>The names and places of the nodes could not be read, so there is no map. {placesError}</div>
        <button type="button" onClick={() => location.reload()}>
          Try again
        </button>
      </Alert>
    );
  }
  const reason = schema.hasNodes ? 'the nodes have no coordinates' : 'the index has no table of nodes';
  return (
    <p class="no-map">
      <strong>There is no map, because {reason}.</strong> To add one, run <code>dfctr nodes {about.name} FILE</code> with a
      table that has each node’s id, <code>lon</code> and <code>lat</code>, or with GeoJSON. This page then shows it.
    </p>
  );
}

interface Props {
  hidden: boolean;
  gesture: Gesture;
  onGesture: (gesture: Gesture) => void;
}

/** The Explore tab: the controls, the map and the results. */
export function Workspace({ hidden, gesture, onGesture }: Props): VNode {
  const { about, places } = useExploration();
  const hasMap = useMemo(() => [...places.byNode.values()].some((place) => place.centre !== null), [places]);

  if (about.trips === 0) {
    return (
      <main class="card" hidden={hidden}>
        <h2>This index has no trips yet</h2>
        <p>
          Add files to its source and run <code>dfctr refresh {about.name}</code>. This page then shows them.
        </p>
      </main>
    );
  }
  return (
    <div class="workspace" hidden={hidden}>
      <aside class="sidebar" aria-label="Question">
        <Selection gesture={gesture} onGesture={onGesture} />
        <Filters />
        <Counting />
        <Compare />
      </aside>
      <main class={hasMap ? 'views with-map' : 'views'}>
        {hasMap ? <MapPanel /> : <NoMap />}
        <TimeBrush />
        <Results />
      </main>
    </div>
  );
}
