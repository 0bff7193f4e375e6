import type { VNode } from 'preact';
import type { Target } from '../model/question';
import { endView, linksView, nodesView, pairsView } from '../sql/views';
import type { View } from '../sql/views';
import { useExploration } from '../state/context';
import { useView } from '../state/useAnswer';
import { Panel, Placeholder } from '../ui/Panel';
import { fitsMatrix, Matrix } from './Matrix';
import { Profile } from './Profile';
import { Ranking } from './Ranking';
import { Total } from './Total';
import { TravelTimes } from './TravelTimes';

interface TableProps {
  title: string;
  view: View;
  kind: Target['kind'];
  unit: string;
}

function Table({ title, view, kind, unit }: TableProps): VNode {
  const answer = useView(view);
  const result = answer.data;
  let contents = <Placeholder status={answer} />;
  if (result?.rows.length) {
    const isMatrix = kind === 'pair' && fitsMatrix(result);
    contents = isMatrix ? <Matrix result={result} /> : <Ranking result={result} kind={kind} unit={unit} />;
  }
  return (
    <Panel title={title} view={view} status={answer}>
      {contents}
    </Panel>
  );
}

/** The panels that describe the question's trips. */
export function Results(): VNode {
  const { question, schema, places } = useExploration();
  return (
    <div class="results">
      <Total />
      {schema.hasClock && <Profile />}
      <TravelTimes />
      <Table title="Origins" view={endView('origin', question, schema)} kind="origin" unit="Trips" />
      <Table title="Destinations" view={endView('destination', question, schema)} kind="destination" unit="Trips" />
      <Table title="Origin to destination" view={pairsView(question, schema)} kind="pair" unit="Trips" />
      {!schema.onlyEnds && !places.areLines && (
        <Table title="Links" view={linksView(question, schema)} kind="link" unit="Load" />
      )}
      {!schema.onlyEnds && <Table title="Nodes" view={nodesView(question, schema)} kind="place" unit="Visits" />}
    </div>
  );
}
