import { useMemo, useRef } from 'preact/hooks';
import { zoneCentresRequest } from '../data/places';
import { ALL_TRIPS } from '../model/question';
import { endView, linksView, nodesView, pairsView } from '../sql/views';
import type { View } from '../sql/views';
import { useExploration } from '../state/context';
import type { Exploration } from '../state/context';
import { combined, useAnswer, useView } from '../state/useAnswer';
import type { Status } from '../state/useAnswer';
import type { Atlas } from './atlas';
import { flowsOf, sizesOf } from './flows';
import type { Flows, Source } from './flows';
import { LEAST_SIZES, NO_MARKS } from './marks';
import type { Scene } from './marks';
import { networkOf, outlinesOf, selectionMarks } from './network';

interface Part extends Omit<Source, 'result'> {
  view: View;
}

/** The view that is drawn as strokes, and then those that size the dots. The tables show the same, and share the answers. */
function partsOf({ question, schema, places }: Exploration): [Part, Part?, Part?] {
  if (schema.onlyEnds || question.drawing === 'ends') {
    return [
      { view: pairsView(question, schema), kind: 'pair', unit: 'Trips' },
      { view: endView('origin', question, schema), kind: 'origin', unit: 'Trips from here' },
      { view: endView('destination', question, schema), kind: 'destination', unit: 'Trips to here' },
    ];
  }
  const nodes: Part = { view: nodesView(question, schema), kind: 'place', unit: 'Visits' };
  // Among streets, a node that is a point is still a dot.
  return places.areLines ? [nodes, nodes] : [{ view: linksView(question, schema), kind: 'link', unit: 'Load' }, nodes];
}

function useAtlas(): [Atlas, Status] {
  const { question, places } = useExploration();
  const answer = useAnswer(question.zone && zoneCentresRequest(question.zone, places));
  const name = question.zone?.name;
  const centres = answer.loading ? null : answer.data;
  const atlas = useMemo(
    () => ({ places, zones: name !== undefined && centres ? { name, centres } : null }),
    [places, name, centres],
  );
  return [atlas, answer];
}

/** The value as of the last render at which it was ready. */
function useLastReady<T>(value: T, isReady: boolean): T {
  const last = useRef(value);
  if (isReady) last.current = value;
  return last.current;
}

function useFlows(parts: ReturnType<typeof partsOf>, atlas: Atlas, atlasStatus: Status): [Flows | null, Status] {
  const answers = [useView(parts[0].view), useView(parts[1]?.view ?? null), useView(parts[2]?.view ?? null)];
  const status = combined([...answers, atlasStatus]);
  const isAnswered = !status.loading && status.error === null;
  const [first, second, third] = answers.map((answer) => answer.data);

  const flows = useMemo(() => {
    const [lines, ...points] = [first, second, third].flatMap((result, index) => {
      const part = parts[index];
      return isAnswered && part && result ? [{ ...part, result }] : [];
    });
    return lines ? flowsOf(lines, points, atlas) : null;
    // eslint-disable-next-line react-hooks/exhaustive-deps -- The parts change only with their answers.
  }, [isAnswered, first, second, third, atlas]);
  return [flows, status];
}

export interface MapContents {
  scene: Scene;
  flows: Flows | null;
  view: View;
  status: Status;
}

/** What the map shows, sized for a world that is this wide. */
export function useScene(worldPixels: number): MapContents {
  const exploration = useExploration();
  const { question, schema, places } = exploration;
  const parts = partsOf(exploration);
  const [atlas, atlasStatus] = useAtlas();
  const [newFlows, flowStatus] = useFlows(parts, atlas, atlasStatus);
  // The map changes once, when all its answers are in. So it never mixes two questions, and is not drawn twice for a click.
  const flows = useLastReady(newFlows, !flowStatus.loading);
  const selection = useLastReady(question.selection, !flowStatus.loading);
  const links = useView(schema.onlyEnds || places.areLines ? null : linksView(ALL_TRIPS, schema));

  const outlines = useMemo(() => outlinesOf(places), [places]);
  const network = useMemo(() => networkOf(links.data, { places, zones: null }), [links.data, places]);
  const marks = flows ?? NO_MARKS;
  const selected = useMemo(() => selectionMarks(selection, marks, atlas), [selection, marks, atlas]);
  const sizes = useMemo(() => (flows ? sizesOf(flows, worldPixels) : LEAST_SIZES), [flows, worldPixels]);
  const scene = { outlines, network, flows: marks, selection: selected, sizes };

  return { scene, flows, view: parts[0].view, status: combined([flowStatus, links]) };
}
