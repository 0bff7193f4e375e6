import { useCallback, useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Point } from '../data/geometry';
import { ALL_TRIPS } from '../model/question';
import { nodesView } from '../sql/views';
import { useExploration } from '../state/context';
import { readFragment, remember } from '../state/fragment';
import { useView } from '../state/useAnswer';
import { fitting, readViewport, writeViewport } from './viewport';
import type { Size, Viewport, WeightedPoint } from './viewport';

const PARAMETER = 'map';
/** Browsers limit how often a page may rewrite its URL, so that waits until the map rests. */
const REST_MS = 200;

function viewportInUrl(): Viewport | null {
  return readViewport(readFragment().get(PARAMETER));
}

/** The view of the places that trips use, once those are known. If none of them has coordinates, it is of all places. */
function useFitted(size: Size | null): Viewport | null {
  const { schema, places } = useExploration();
  const { data, loading } = useView(nodesView(ALL_TRIPS, schema));
  const isAwaited = loading && data === null;
  return useMemo(() => {
    if (size === null || isAwaited) return null;
    const weighted = (at: Point | null | undefined, weight: number): WeightedPoint[] => (at ? [{ at, weight }] : []);
    const used = (data?.rows ?? []).flatMap((row) => weighted(places.byNode.get(row.keys[0] ?? null)?.centre, row.amount));
    return fitting(used.length > 0 ? used : [...places.byNode.values()].flatMap((place) => weighted(place.centre, 1)), size);
  }, [data, isAwaited, places, size]);
}

/** The map's position, and a way to move it. Until it is moved, or when it is moved to null, it fits the network. */
export function useViewport(size: Size | null): [Viewport | null, (viewport: Viewport | null) => void] {
  const [chosen, setChosen] = useState(viewportInUrl);
  const timer = useRef<number>(undefined);
  const fitted = useFitted(size);

  const move = useCallback((viewport: Viewport | null): void => {
    setChosen(viewport);
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => remember(PARAMETER, viewport && writeViewport(viewport)), REST_MS);
  }, []);

  useEffect(() => {
    const restore = (): void => {
      clearTimeout(timer.current);
      setChosen(viewportInUrl());
    };
    addEventListener('popstate', restore);
    return () => removeEventListener('popstate', restore);
  }, []);

  return [chosen ?? fitted, move];
}
