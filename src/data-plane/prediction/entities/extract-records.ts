// Extracts the records from one response: the main one, the items of a list, and those embedded in either.
import { isRead } from '../../../foundation/http/message.js';
import { asList, asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { ParsedRequest } from '../parsed-request.js';
import { recordIdOf, isUniqueId, namesOf } from '../ids.js';
import { findList, type Entity, type findRecord } from './entity.js';
import { basePathOf, entityKey, recordTypeOf, namedEntityKey } from './keys.js';
import type { ResolvedEntities } from './resolve.js';

export interface ObservedExchange {
  request: ParsedRequest;
  status: number;
  body: Json | undefined;
  location: string | undefined;
  vary: string[];
  at: number;
}

export interface ExtractedRecord {
  key: string;
  fields: Json;
  wrapper?: string | undefined;
  isGlimpse?: boolean;
  /** The type of the collection in which the record was created or served, such as `user`. */
  home?: string | undefined;
  /** The path of the collection within which the record's names are unique. */
  collection?: readonly string[];
  /** For an embedded record, the path at which its collection presumably is. */
  presumedCollection?: readonly string[];
}

/** A list's further items are not tracked, which bounds the work for one response. */
export const MAX_LISTED = 250;
const MAX_EMBEDDED = 50;
const MAX_NESTING = 5;

export const collectionOf = ({ method, segments }: ParsedRequest, { atPath }: ResolvedEntities): string[] =>
  method === 'POST' && !atPath ? segments : segments.slice(0, -1);

/** The record that the exchange is about. If a PUT or PATCH returns none, the fields that it sent are used. */
export function mainRecord(
  { request, body }: ObservedExchange,
  resolved: ResolvedEntities,
  record: ReturnType<typeof findRecord>,
  idKey: string | undefined,
): ExtractedRecord | undefined {
  const { atPath, parent } = resolved;
  const collection = collectionOf(request, resolved);
  const id = recordIdOf(record?.fields, collection.at(-1), idKey);
  const live = (entity: Entity | undefined) => (entity?.key && !entity.isDeleted ? entity : undefined);
  if (record && id !== undefined) {
    // An action such as /orders/7/cancel returns the order. A new record below it may have the id 7 as well.
    const isSame = (entity: Entity | undefined) =>
      entity &&
      recordIdOf(entity.fields, collection.at(-1), idKey) === id &&
      (entity === atPath || isUniqueId(id) || !collection.at(-1)?.endsWith('s'));
    const known = [live(atPath), live(parent)].find(isSame);
    return {
      ...record,
      key: known?.key ?? entityKey(collection, id),
      ...(known !== parent || !known ? { collection, home: recordTypeOf(collection) } : {}),
    };
  }
  const isUpdate = request.method === 'PUT' || request.method === 'PATCH';
  const sent = isUpdate ? asObject(request.body) : undefined;
  const known = asObject(live(atPath)?.fields);
  const showsRecord =
    record && (!known || [...(asObject(record.fields)?.keys() ?? [])].some((key) => known.has(key)));
  const fields = showsRecord ? record.fields : known && sent && (sent.get(atPath?.wrapper ?? '') ?? sent);
  if (!fields || findList(body)) return undefined;
  const name = request.method === 'POST' && !atPath ? namesOf(fields)[0]?.[1] : request.segments.at(-1);
  const key =
    live(atPath)?.key ??
    (name === undefined
      ? undefined
      : namedEntityKey(collection, name) +
        (request.query.size > 0 && isRead(request.method) ? JSON.stringify([...request.inputs]) : ''));
  return key === undefined ? undefined : { key, fields, wrapper: atPath?.wrapper, collection };
}

export function listedRecords(
  { request, body }: ObservedExchange,
  idKey: string | undefined,
): ExtractedRecord[] {
  const collection = request.segments;
  return (findList(body)?.items ?? []).slice(0, MAX_LISTED).flatMap((fields) => {
    const [id, name] = [recordIdOf(fields, collection.at(-1), idKey), namesOf(fields)[0]?.[1]];
    const key = id === undefined ? name && namedEntityKey(collection, name) : entityKey(collection, id);
    return key ? [{ key, fields, collection }] : [];
  });
}

/** The records nested in a response. A short id counts only one level down, where its key gives the record's type. */
export function embeddedRecords(
  { segments }: ParsedRequest,
  top: Json | undefined,
  listed: readonly ExtractedRecord[],
): ExtractedRecord[] {
  const found: ExtractedRecord[] = [];
  const taken = new Set([top, ...listed.map(({ fields }) => fields)]);
  const visit = (value: Json, kind: string, depth: number): void => {
    if (depth > MAX_NESTING || found.length >= MAX_EMBEDDED) return;
    const members = asObject(value);
    const id = taken.has(value) || (members?.size ?? 0) < 3 ? undefined : recordIdOf(value);
    if (id !== undefined && (isUniqueId(id) || depth === 1)) {
      // A request for `/students/ID` then finds the record that was embedded under `student`.
      const presumedCollection = [...basePathOf(segments), kind];
      found.push({
        key: entityKey(presumedCollection, id),
        fields: value,
        isGlimpse: true,
        presumedCollection,
      });
    }
    for (const [key, child] of members ?? []) visit(child, key, depth + 1);
    for (const item of asList(value) ?? []) visit(item, kind, members ? depth + 1 : Math.max(depth, 2));
  };
  if (top !== undefined) visit(top, '', 0);
  return found;
}
