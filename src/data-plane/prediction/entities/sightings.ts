// The records that one exchange shows: its subject, the items of a list, and those inside either.
import { isRead } from '../../../foundation/http/message.js';
import { asList, asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Call } from '../call.js';
import { idOf, isStrongId, namesOf } from '../ids.js';
import { listIn, type Entity, type recordIn } from './entity.js';
import { entityKey, glimpseKey, kindIn, namedEntityKey } from './keys.js';
import type { Subject } from './subject.js';

export interface Observed {
  call: Call;
  status: number;
  body: Json | undefined;
  location: string | undefined;
  vary: string[];
  at: number;
}

export interface Sighting {
  key: string;
  fields: Json;
  wrapper?: string | undefined;
  isGlimpse?: boolean;
  /** The kind of collection in which it was made or served. */
  home?: string | undefined;
  /** Where its names count. */
  collection?: readonly string[];
}

export const MAX_SIGHTINGS = 100;
const MAX_NESTING = 5;

export const collectionOf = ({ method, segments }: Call, { own }: Subject): string[] =>
  method === 'POST' && !own ? segments : segments.slice(0, -1);

/** The record that the exchange is about. A write that returns none is taken at its word. */
export function mainSighting(
  { call, body }: Observed,
  subject: Subject,
  record: ReturnType<typeof recordIn>,
  idKey: string | undefined,
): Sighting | undefined {
  const { own, parent } = subject;
  const collection = collectionOf(call, subject);
  const id = idOf(record?.fields, collection.at(-1), idKey);
  const live = (entity: Entity | undefined) => (entity?.key && !entity.isDeleted ? entity : undefined);
  if (record && id !== undefined) {
    // An action such as /orders/7/cancel returns the order. A new record below it may have the id 7 as well.
    const isSame = (entity: Entity | undefined) =>
      entity &&
      idOf(entity.fields, collection.at(-1), idKey) === id &&
      (entity === own || isStrongId(id) || !collection.at(-1)?.endsWith('s'));
    const known = [live(own), live(parent)].find(isSame);
    return {
      ...record,
      key: known?.key ?? entityKey(collection, id),
      ...(known !== parent || !known ? { collection, home: kindIn(collection) } : {}),
    };
  }
  const isUpdate = call.method === 'PUT' || call.method === 'PATCH';
  const sent = isUpdate ? asObject(call.body) : undefined;
  const known = asObject(live(own)?.fields);
  const showsRecord =
    record && (!known || [...(asObject(record.fields)?.keys() ?? [])].some((key) => known.has(key)));
  const fields = showsRecord ? record.fields : known && sent && (sent.get(own?.wrapper ?? '') ?? sent);
  if (!fields || listIn(body)) return undefined;
  const name = call.method === 'POST' && !own ? namesOf(fields)[0]?.[1] : call.segments.at(-1);
  const key =
    live(own)?.key ??
    (name === undefined
      ? undefined
      : namedEntityKey(collection, name) +
        (call.query.size > 0 && isRead(call.method) ? JSON.stringify([...call.inputs]) : ''));
  return key === undefined ? undefined : { key, fields, wrapper: own?.wrapper, collection };
}

export function listedIn({ call, body }: Observed, idKey: string | undefined): Sighting[] {
  const collection = call.segments;
  return (listIn(body)?.items ?? []).slice(0, MAX_SIGHTINGS / 2).flatMap((fields) => {
    const [id, name] = [idOf(fields, collection.at(-1), idKey), namesOf(fields)[0]?.[1]];
    const key = id === undefined ? name && namedEntityKey(collection, name) : entityKey(collection, id);
    return key ? [{ key, fields, collection }] : [];
  });
}

/** Records inside a response. A weak id counts only near the top, where its key says what kind it is. */
export function glimpsesIn(top: Json | undefined, listed: readonly Sighting[]): Sighting[] {
  const found: Sighting[] = [];
  const taken = new Set([top, ...listed.map(({ fields }) => fields)]);
  const visit = (value: Json, kind: string, depth: number): void => {
    if (depth > MAX_NESTING || found.length >= MAX_SIGHTINGS / 2) return;
    const members = asObject(value);
    const id = taken.has(value) || (members?.size ?? 0) < 3 ? undefined : idOf(value);
    if (id !== undefined && (isStrongId(id) || depth === 1))
      found.push({ key: glimpseKey(kind, id), fields: value, isGlimpse: true });
    for (const [key, child] of members ?? []) visit(child, key, depth + 1);
    for (const item of asList(value) ?? []) visit(item, kind, members ? depth + 1 : Math.max(depth, 2));
  };
  if (top !== undefined) visit(top, '', 0);
  return found;
}
