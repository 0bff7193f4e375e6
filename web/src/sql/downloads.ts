/** A view as a file: all of its rows, with the names or the shapes of its places. */
import { hasCoordinates } from '../model/schema';
import type { Column, Schema } from '../model/schema';
import { asKey, identifier } from './quote';
import { indent } from './tally';
import { orderBy } from './views';
import type { View } from './views';

/** The view's rows, called r, with more columns from the tables that the joins add. */
function extended(view: View, columns: string[], joins: string[]): string {
  // The joined tables may have columns of the same names as the view's.
  const select = `SELECT ${['r.*', ...columns].join(', ')}`;
  const inner = [select, 'FROM (', ...indent(view.lines), ') r', ...joins];
  return ['SELECT * FROM (', ...indent(inner), ') extended', ...orderBy(view.order)].join('\n');
}

export function csvSql(view: View, { nameColumn }: Schema): string {
  if (view.places !== 'nodes' || nameColumn === null) return [...view.lines, ...orderBy(view.order)].join('\n');
  const names = view.keys.map((key, index) => `n${index}.${identifier(nameColumn)} AS ${key}_name`);
  const joins = view.keys.map((key, index) => `LEFT JOIN nodes n${index} ON r.${key} = n${index}.node`);
  return extended(view, names, joins);
}

/** Zones are placed at the mean of their nodes, as on the map. */
function zoneShapesSql(view: View, zone: Column): string {
  const key = asKey(identifier(zone.name), zone.kind);
  const centres = `SELECT ${key} AS zone, avg(lon) || ' ' || avg(lat) AS centre FROM nodes GROUP BY 1`;
  const joins = view.keys.map((name, index) => `LEFT JOIN (${centres}) z${index} ON r.${name} = z${index}.zone`);
  const shape =
    view.keys.length === 1 ? `'POINT(' || z0.centre || ')'` : `'LINESTRING(' || z0.centre || ', ' || z1.centre || ')'`;
  return extended(view, [`${shape} AS geometry`], joins);
}

/** Null if the view's rows have no place on a map. */
export function geoJsonSql(view: View, schema: Schema): string | null {
  if (view.places === null || !hasCoordinates(schema)) return null;
  if (view.places !== 'nodes') return schema.hasPoints ? zoneShapesSql(view, view.places) : null;
  // The server finds shapes by the names of columns, and a lone place must be called `node`.
  const isLoneEnd = view.keys.length === 1 && view.keys[0] !== 'node';
  const sql = csvSql(view, schema);
  return isLoneEnd ? `SELECT *, ${view.keys.join()} AS node FROM (\n${sql}\n) ends ${orderBy(view.order).join()}` : sql;
}
