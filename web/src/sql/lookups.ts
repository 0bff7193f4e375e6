/** Statements that fill the controls and the map, as opposed to answering the question. */
import type { Key } from '../model/question';
import type { ClassColumn, Column, Schema } from '../model/schema';
import { anyOf, asKey, identifier, literal, text } from './quote';

export const TIME_EXTENT_SQL = 'SELECT min(start_time) AS first, max(start_time) AS last FROM trips';

/** GeoJSON would give a 64-bit id as a number, which a browser rounds. */
export const SHAPES_SQL = 'SELECT node, CAST(node AS VARCHAR) AS id FROM nodes WHERE geometry IS NOT NULL';

export function placesSql({ nameColumn, hasPoints }: Schema): string {
  const name = nameColumn === null ? 'NULL' : identifier(nameColumn);
  return `SELECT node, ${name} AS name${hasPoints ? ', lon, lat' : ''} FROM nodes`;
}

export function zonesSql(zone: Column): string {
  return `SELECT node, ${asKey(identifier(zone.name), zone.kind)} AS zone FROM nodes`;
}

function contains(expression: string, search: string): string {
  return `strpos(lower(${expression}), lower(${text(search)})) > 0`;
}

/** Visited nodes whose name or id holds the text: the one with just that id first, and then the busiest. */
export function searchSql(search: string, limit: number, { nameColumn }: Schema): string {
  const id = 'CAST(v.node AS VARCHAR)';
  const subjects = nameColumn === null ? [id] : [id, `n.${identifier(nameColumn)}`];
  return [
    'SELECT v.node, count(*) AS visits FROM visits v',
    ...(nameColumn === null ? [] : ['LEFT JOIN nodes n ON v.node = n.node']),
    `WHERE ${anyOf(subjects.map((subject) => contains(subject, search)))}`,
    `GROUP BY v.node ORDER BY ${id} = ${text(search)} DESC, count(*) DESC, v.node LIMIT ${limit}`,
  ].join('\n');
}

/** The busiest links that lead into the first node or out of the last. */
export function adjoiningLinksSql(first: Key, last: Key, limit: number, { nodeKind }: Schema): string {
  return [
    'SELECT node, next_node, count(*) AS load FROM visits',
    `WHERE (next_node = ${literal(first, nodeKind)} OR node = ${literal(last, nodeKind)})`,
    '  AND node IS NOT NULL AND next_node IS NOT NULL',
    `GROUP BY 1, 2 ORDER BY load DESC, node, next_node LIMIT ${limit}`,
  ].join('\n');
}

/** The commonest values of a column, among those that hold the text. */
export function classValuesSql(column: ClassColumn, search: string, limit: number): string {
  const name = `c.${identifier(column.name)}`;
  return [
    `SELECT ${asKey(name, column.kind)} AS value, count(*) FROM ${column.table} c`,
    ...(search === '' ? [] : [`WHERE ${contains(`CAST(${name} AS VARCHAR)`, search)}`]),
    `GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ${limit}`,
  ].join('\n');
}
