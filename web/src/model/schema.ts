/** What the server says of its index, and what the page concludes from that. */

export type Kind = 'integer' | 'number' | 'text' | 'boolean' | 'date' | 'timestamp' | 'list' | 'other';

export interface Column {
  name: string;
  kind: Kind;
}

export interface Tiles {
  url: string;
  credit: string | null;
}

/** The answer to `GET /about`. */
export interface About {
  name: string;
  revision: string;
  trips: number;
  visits: number;
  only_ends: boolean;
  unique_ids: boolean;
  time_zone: string | null;
  tables: { trips: Column[]; visits: Column[]; nodes?: Column[] };
  tiles: Tiles | null;
  row_limit: number;
}

/** A column whose values divide the trips. */
export interface ClassColumn extends Column {
  table: 'trips' | 'visits';
}

export interface Schema {
  onlyEnds: boolean;
  uniqueIds: boolean;
  rowLimit: number;
  nodeKind: Kind;
  /** Whether times are timestamps. Plain integers have no weekday and no hour. */
  hasClock: boolean;
  hasNodes: boolean;
  hasPoints: boolean;
  hasShapes: boolean;
  nameColumn: string | null;
  classes: ClassColumn[];
  weights: Column[];
  zones: Column[];
}

/** Both `trips` and `visits` begin with this many columns of their own. The user's follow. */
const BUILT_IN_COLUMNS = 8;
const CLASS_KINDS: Kind[] = ['text', 'integer', 'number', 'boolean', 'date'];
const PLACE_COLUMNS = ['node', 'lon', 'lat', 'geometry'];
/** How a column of names is spelled, likeliest first. */
const NAME_PATTERNS = [/^name$/i, /^(stop|station|node|street|zone).?name$/i, /name/i, /^(label|title|zone)$/i];

function findNameColumn(nodes: Column[]): string | null {
  const texts = nodes.filter((column) => column.kind === 'text');
  const matches = NAME_PATTERNS.flatMap((pattern) => texts.filter((column) => pattern.test(column.name)));
  return matches[0]?.name ?? null;
}

function classesOf(about: About, table: ClassColumn['table']): ClassColumn[] {
  return about.tables[table]
    .slice(BUILT_IN_COLUMNS)
    .filter((column) => CLASS_KINDS.includes(column.kind))
    .map((column) => ({ ...column, table }));
}

export function readSchema(about: About): Schema {
  const { trips, nodes = [] } = about.tables;
  const kindOf = (name: string): Kind => trips.find((column) => column.name === name)?.kind ?? 'other';
  const nodesHave = (name: string): boolean => nodes.some((column) => column.name === name);
  // A visit finds its trip by id, which would find the wrong trips too if ids repeat.
  const visitClasses = about.unique_ids ? classesOf(about, 'visits') : [];
  return {
    onlyEnds: about.only_ends,
    uniqueIds: about.unique_ids,
    rowLimit: about.row_limit,
    nodeKind: kindOf('origin'),
    hasClock: kindOf('start_time') === 'timestamp',
    hasNodes: nodesHave('node'),
    hasPoints: nodesHave('lon') && nodesHave('lat'),
    hasShapes: nodesHave('geometry'),
    nameColumn: findNameColumn(nodes),
    classes: [...classesOf(about, 'trips'), ...visitClasses],
    weights: trips.slice(BUILT_IN_COLUMNS).filter((column) => column.kind === 'integer' || column.kind === 'number'),
    zones: nodes.filter((column) => CLASS_KINDS.includes(column.kind) && !PLACE_COLUMNS.includes(column.name)),
  };
}

export function hasCoordinates(schema: Schema): boolean {
  return schema.hasPoints || schema.hasShapes;
}
