/** A made-up town of twelve stops on a grid, with trips that wander between neighbours. */
import type { MapPosition } from '../support/browser';

export const NAMES = ['Ash', 'Bay', 'Cove', 'Dale', 'Elm', 'Fen', 'Glen', 'Heath', 'Isle', 'Jetty', 'Kiln', 'Lock'];
const COLUMNS = 4;
const SPACING_DEGREES = 0.01;
const TICKETS = ['adult', 'adult', 'adult', 'child', 'senior', ''];
const FIRST_START = Date.UTC(2025, 2, 3);
const MINUTE_MS = 60_000;
const DAYS = 28;

export const TOWN_MAP: MapPosition = { zoom: 13, lat: -27.49, lon: 153.015 };
export const TOWN_FLAGS = ['--nodes', 'nodes.csv', '--timezone', 'Australia/Brisbane'];

/** Nodes count from 1, eastwards along each row, and the rows run northwards. */
export function lonLatOf(node: number): [number, number] {
  return [153 + ((node - 1) % COLUMNS) * SPACING_DEGREES, -27.5 + Math.floor((node - 1) / COLUMNS) * SPACING_DEGREES];
}

export function csv(rows: (string | number)[][]): string {
  const cell = (value: string | number): string =>
    /[",\n\r]/.test(String(value)) ? `"${String(value).replaceAll('"', '""')}"` : String(value);
  return rows.map((row) => `${row.map(cell).join(',')}\n`).join('');
}

/** Lock has no district. */
export function townNodes(): string {
  const districtOf = (index: number): string => (index === NAMES.length - 1 ? '' : index % COLUMNS < 2 ? 'West' : 'East');
  return csv([
    ['node', 'name', 'district', 'lon', 'lat'],
    ...NAMES.map((name, index) => [index + 1, name, districtOf(index), ...lonLatOf(index + 1)]),
  ]);
}

function neighboursOf(node: number): number[] {
  const column = (node - 1) % COLUMNS;
  const sideways = [...(column > 0 ? [node - 1] : []), ...(column < COLUMNS - 1 ? [node + 1] : [])];
  return [...sideways, node - COLUMNS, node + COLUMNS].filter((other) => other >= 1 && other <= NAMES.length);
}

/** One row a visit. Trips may come back to a stop, and some have no ticket. Weights are quarters, so that sums are exact. */
export function townVisits(firstId: number, trips: number): string {
  let state = firstId;
  const below = (bound: number): number => (state = (state * 48_271) % 2_147_483_647) % bound;
  const oneOf = <T>(values: T[]): T => values[below(values.length)] as T;

  const rows: (string | number)[][] = [['trip_id', 'seq', 'node', 'ts', 'ticket', 'weight', 'line']];
  for (let id = firstId; id < firstId + trips; id++) {
    const [ticket, weight, visits] = [oneOf(TICKETS), (1 + below(12)) / 4, 2 + below(7)];
    let node = 1 + below(NAMES.length);
    let time = FIRST_START + below(DAYS * 24 * 60) * MINUTE_MS;
    for (let seq = 1; seq <= visits; seq++) {
      rows.push([
        id,
        seq,
        node,
        new Date(time).toISOString().slice(0, -5),
        ticket,
        weight,
        below(9) === 0 ? 'express' : 'local',
      ]);
      node = oneOf(neighboursOf(node));
      time += (120 + below(600)) * 1000;
    }
  }
  return csv(rows);
}

export const TOWN_FILES = { 'trips/a.csv': townVisits(1, 1500), 'nodes.csv': townNodes() };
