import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { idKeyOf } from '../ids.js';

/** One record of the API, as all sightings of it add up. */
export interface Entity {
  key: string;
  /** When it was last seen or changed. */
  at: number;
  /** When a write last changed it. */
  writtenAt?: number | undefined;
  fields: Json;
  /** The member of a response that held it, such as `data`. */
  wrapper?: string | undefined;
  /** The kind of collection that it belongs to, such as `user`. */
  home?: string | undefined;
  /** Only ever seen inside something else, which may have shown just a part. */
  isGlimpse?: boolean;
  isDeleted?: boolean;
  /** Set if its response had a `vary`. It is then known only to requests that agree in those headers. */
  variant?: { vary: string[]; key: string } | undefined;
}

/** Where in a response its record stands: at the top, or in its only object. Undefined for a list. */
export function recordIn(
  body: Json | undefined,
  collection?: string,
): { fields: Json; wrapper?: string } | undefined {
  const members = asObject(body);
  if (body === undefined || !members) return undefined;
  if (idKeyOf(body, collection)) return { fields: body };
  if (listIn(body)) return undefined;
  const inner = [...members].filter(([, value]) => idKeyOf(value, collection));
  const [wrapper, fields] =
    inner.find(([key]) => key === 'data') ??
    (inner.length === 1 && members.size <= 3 ? (inner[0] ?? []) : []);
  return wrapper === undefined || fields === undefined ? { fields: body } : { fields, wrapper };
}

/** The records of a response that is a list, or is little more than one. */
export function listIn(body: Json | undefined): { items: Json[]; wrapper?: string } | undefined {
  const top = asList(body);
  if (top) return { items: top };
  const members = [...(asObject(body) ?? [])];
  if (idKeyOf(body) || members.some(([key, value]) => key === 'data' && asObject(value))) return undefined;
  const lists = members.filter(
    ([key, value]) => key !== 'errors' && asList(value)?.every((item) => asObject(item)),
  );
  const [wrapper, items] = lists.find(([key]) => key === 'data') ?? lists[0] ?? [];
  const texts = members.filter(([, value]) => asText(value) !== undefined).length;
  return wrapper === undefined || texts > 5 ? undefined : { items: asList(items) ?? [], wrapper };
}

/** A later sighting on top of what was known. An expanded record outlasts a later mention of just its id. */
export function merged(known: Json | undefined, seen: Json, depth = 0): Json {
  const [old, fresh] = [asObject(known), asObject(seen)];
  if (!old || !fresh || depth > 1) return seen;
  // Only a record's own members, or a group of them, are partial. A map such as `labels` is replaced whole.
  const isGroup = (key: string) => key === 'attributes' || key === 'relationships' || key === 'properties';
  const members = [...fresh].map(
    ([key, value]) => [key, isGroup(key) ? merged(old.get(key), value, depth + 1) : value] as const,
  );
  return new Map([...old, ...members]);
}
