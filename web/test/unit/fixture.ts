import { readSchema } from '../../src/model/schema';
import type { About, Column, Kind } from '../../src/model/schema';

function columns(kinds: Record<string, Kind>): Column[] {
  return Object.entries(kinds).map(([name, kind]) => ({ name, kind }));
}

const ENDS = { origin: 'integer', destination: 'integer' } as const;

export const ABOUT: About = {
  name: 'city.ctr',
  revision: '1',
  trips: 10,
  visits: 50,
  only_ends: false,
  unique_ids: true,
  time_zone: null,
  tables: {
    trips: columns({
      trip_id: 'integer',
      ...ENDS,
      start_time: 'timestamp',
      end_time: 'timestamp',
      n_visits: 'integer',
      path: 'list',
      times: 'list',
      ticket: 'text',
      weight: 'number',
    }),
    visits: columns({
      trip_id: 'integer',
      seq: 'integer',
      node: 'integer',
      ts: 'timestamp',
      next_node: 'integer',
      next_ts: 'timestamp',
      ...ENDS,
      line: 'text',
    }),
    nodes: columns({ node: 'integer', district: 'text', stop_name: 'text', lon: 'number', lat: 'number' }),
  },
  tiles: null,
  row_limit: 1_000_000,
};

export const SCHEMA = readSchema(ABOUT);
