import { useCallback, useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Places } from '../data/places';
import { readFragment, remember } from '../state/fragment';
import { fitting, readViewport, writeViewport } from './viewport';
import type { Size, Viewport } from './viewport';

const PARAMETER = 'map';
/** Browsers limit how often a page may rewrite its URL, so that waits until the map rests. */
const REST_MS = 200;

function viewportInUrl(): Viewport | null {
  return readViewport(readFragment().get(PARAMETER));
}

/** The map's position, and a way to move it. Until it is moved, or when it is moved to null, it shows all the places. */
export function useViewport(places: Places, size: Size): [Viewport, (viewport: Viewport | null) => void] {
  const [chosen, setChosen] = useState(viewportInUrl);
  const timer = useRef<number>(undefined);
  const centres = useMemo(() => [...places.byNode.values()].flatMap(({ centre }) => (centre ? [centre] : [])), [places]);
  const fitted = useMemo(() => fitting(centres, size), [centres, size]);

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
