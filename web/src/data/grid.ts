/**
 * The server's JSON rows as text for a table.
 *
 * `JSON.parse` would round 64-bit integers and reorder columns whose names are numbers, so cells are cut from the source.
 */

export interface Grid {
  columns: string[];
  /** The first rows. NULL is null, and a list or a struct is its JSON. */
  rows: (string | null)[][];
  rowCount: number;
}

const STRING_OR_PUNCTUATION = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}:,]/g;
/** Inside the result's array and a row's object. */
const ROW_DEPTH = 2;

function decode(source: string): string | null {
  if (source === 'null') return null;
  return source.startsWith('"') ? (JSON.parse(source) as string) : source;
}

export function readGrid(json: string, mostRows: number): Grid {
  const grid: Grid = { columns: [], rows: [], rowCount: 0 };
  let depth = 0;
  let start = 0;
  let row: (string | null)[] = [];
  for (const { 0: token, index } of json.matchAll(STRING_OR_PUNCTUATION)) {
    if (depth === ROW_DEPTH && ':,}'.includes(token)) {
      const source = json.slice(start, index).trim();
      start = index + 1;
      if (token === ':' && grid.rowCount === 1) grid.columns.push(decode(source) ?? '');
      if (token !== ':' && grid.rowCount <= mostRows) row.push(decode(source));
    }
    if (token === ']' || token === '}') depth--;
    if ((token === '[' || token === '{') && ++depth === ROW_DEPTH) {
      start = index + 1;
      row = [];
      if (++grid.rowCount <= mostRows) grid.rows.push(row);
    }
  }
  return grid;
}
