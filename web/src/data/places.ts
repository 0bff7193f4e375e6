/** The names and shapes of the nodes, and the centres of zones. */
import type { FeatureCollection, Geometry } from 'geojson';
import type { Key } from '../model/question';
import type { Column, Schema } from '../model/schema';
import { placesSql, SHAPES_SQL, zonesSql } from '../sql/lookups';
import type { Request } from './cache';
import type { Client } from './client';
import { meanOf, toShape } from './geometry';
import type { Point, Shape } from './geometry';
import { loadCells, toKey } from './rows';

export interface Place extends Shape {
  /** The name, with the id if other nodes have the same one. */
  label: string | null;
}

export interface Places {
  byNode: Map<Key, Place>;
  /** Whether most of the nodes are lines, such as streets. Those are drawn in place of links. */
  areLines: boolean;
}

export const NO_PLACES: Places = { byNode: new Map(), areLines: false };

async function loadShapes(client: Client, signal: AbortSignal): Promise<Map<Key, Shape>> {
  const response = await client.sql(SHAPES_SQL, 'geojson', signal);
  const { features } = (await response.json()) as FeatureCollection<Geometry | null, { id: string }>;
  const shapes = new Map<Key, Shape>();
  for (const { geometry, properties } of features) {
    if (geometry) shapes.set(properties.id, toShape(geometry));
  }
  return shapes;
}

export async function loadPlaces(client: Client, schema: Schema, signal: AbortSignal): Promise<Places> {
  if (!schema.hasNodes) return NO_PLACES;
  const [rows, shapes] = await Promise.all([
    loadCells(client, placesSql(schema), signal),
    schema.hasShapes ? loadShapes(client, signal) : new Map<Key, Shape>(),
  ]);
  const namesakes = new Map<unknown, number>();
  for (const [, name] of rows) namesakes.set(name, (namesakes.get(name) ?? 0) + 1);

  const byNode = new Map<Key, Place>();
  for (const [cell, name, lon, lat] of rows) {
    const node = toKey(cell);
    const shape = shapes.get(node) ?? { centre: null, lines: [], rings: [] };
    const centre: Point | null = typeof lon === 'number' && typeof lat === 'number' ? [lon, lat] : shape.centre;
    const suffix = namesakes.get(name) === 1 ? '' : ` #${String(node)}`;
    byNode.set(node, { ...shape, centre, label: name ? String(name) + suffix : null });
  }
  const lineCount = [...shapes.values()].filter((shape) => shape.lines.length > 0).length;
  return { byNode, areLines: lineCount > byNode.size / 2 };
}

/** The mean position of each zone's nodes. Nodes with no zone are scattered, so they get no centre. */
export function zoneCentresRequest(zone: Column, places: Places): Request<Map<Key, Point | null>> {
  const sql = zonesSql(zone);
  const load = async (client: Client, signal: AbortSignal): Promise<Map<Key, Point | null>> => {
    const members = new Map<Key, Point[]>();
    for (const [node, value] of await loadCells(client, sql, signal)) {
      const key = toKey(value);
      const centre = places.byNode.get(toKey(node))?.centre;
      if (key === null || !centre) continue;
      const points = members.get(key) ?? [];
      points.push(centre);
      members.set(key, points);
    }
    return new Map([...members].map(([key, points]) => [key, meanOf(points)]));
  };
  return { key: `zones ${sql}`, load };
}
