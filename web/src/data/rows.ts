/** Results as the page holds them, read from Arrow streams. */
import { tableFromIPC } from '@uwdata/flechette';
import type { Key } from '../model/question';
import type { View } from '../sql/views';
import type { Request } from './cache';
import type { Client } from './client';

/** A date is its milliseconds since 1970. */
export type Cell = string | number | bigint | boolean | null;

export interface Amounts {
  /** A count, a sum of weights, or B less A. */
  amount: number;
  /** A and B, in a comparison. */
  sides: [number, number] | null;
}

export interface Row extends Amounts {
  keys: Key[];
}

/** Rows carry their view, since they stay on the page while the answer to the next one is awaited. */
export interface Result {
  view: View;
  rows: Row[];
  /** Whether the view's limit may have left rows out. */
  cut: boolean;
}

/** A, B and their difference. */
const COMPARED_COLUMNS = 3;

export function toKey(cell: Cell | undefined): Key {
  return cell === null || cell === undefined ? null : String(cell);
}

export async function loadCells(client: Client, sql: string, signal: AbortSignal): Promise<Cell[][]> {
  const response = await client.sql(sql, 'arrow', signal);
  const table = tableFromIPC(await response.arrayBuffer(), { useBigInt: true });
  const columns = table.children.map((column) => column.toArray() as ArrayLike<Cell>);
  return Array.from({ length: table.numRows }, (_, row) => columns.map((column) => column[row] ?? null));
}

function toRow(cells: Cell[], amountColumns: number): Row {
  // A sum of nothing but missing weights is NULL, and reads as 0.
  const [first = 0, second = 0, third] = cells.slice(-amountColumns).map(Number);
  const keys = cells.slice(0, -amountColumns).map(toKey);
  return third === undefined ? { keys, amount: first, sides: null } : { keys, amount: third, sides: [first, second] };
}

export async function loadView(client: Client, view: View, signal: AbortSignal): Promise<Result> {
  const cells = await loadCells(client, view.sql, signal);
  const rows = cells.map((row) => toRow(row, view.compared ? COMPARED_COLUMNS : 1));
  return { view, rows, cut: rows.length === view.limit };
}

export function viewRequest(view: View): Request<Result> {
  return { key: `view ${view.sql}`, load: (client, signal) => loadView(client, view, signal) };
}

/** For a statement of some keys and then a count. */
export function countsRequest(sql: string): Request<Row[]> {
  return {
    key: `counts ${sql}`,
    load: async (client, signal) => (await loadCells(client, sql, signal)).map((cells) => toRow(cells, 1)),
  };
}
