/** All that the page holds of one revision of the index. A refresh replaces it whole. */
import { readSchema } from '../model/schema';
import type { About, Schema } from '../model/schema';
import { AnswerCache } from './cache';
import { messageOf } from './client';
import type { Client } from './client';
import { loadPlaces, NO_PLACES } from './places';
import type { Places } from './places';

export interface Snapshot {
  about: About;
  schema: Schema;
  client: Client;
  cache: AnswerCache;
  places: Places;
  /** Why the nodes could not be read. The rest of the page works without them. */
  placesError: string | null;
}

export async function openSnapshot(client: Client, about: About, signal: AbortSignal): Promise<Snapshot> {
  const schema = readSchema(about);
  const common = { about, schema, client, cache: new AnswerCache(client) };
  try {
    return { ...common, places: await loadPlaces(client, schema, signal), placesError: null };
  } catch (error) {
    return { ...common, places: NO_PLACES, placesError: messageOf(error) };
  }
}
