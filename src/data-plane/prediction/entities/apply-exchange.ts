// Updates the entity store with the records that one exchange returned, created, changed or deleted.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { differences } from '../../../foundation/json/difference.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { segmentsOf, type ParsedRequest } from '../parsed-request.js';
import { idKeyOf, recordIdOf, isIdKey, isIdLike, namesOf, segmentKind } from '../ids.js';
import type { Circumstances } from '../../recording/circumstances.js';
import { logChanges } from './change-log.js';
import type { NewChange } from './change.js';
import { findList, findRecord } from './entity.js';
import { unexplainedWrite } from './unexplained-write.js';
import { homeKeyOf, upsert } from './upsert.js';
import { identifierOf, typeOfCollection } from './relations.js';
import { collectionKey, nameKey, pathKey, revivalKey } from './keys.js';
import type { EntityStore } from './entity-store.js';
import { collectionOf, embeddedRecords, listedRecords, mainRecord } from './extract-records.js';
import type { ObservedExchange, ExtractedRecord } from './extract-records.js';
import { prefixesOf, resolveEntities, type ResolvedEntities } from './resolve.js';

const MAX_MEMBERS = 100;
const MAX_CHANGED_PATHS = 100;
const SELF_LINKS = ['url', 'href', 'self', 'uri'];

export async function applyExchange(
  unscoped: EntityStore,
  exchange: ObservedExchange,
): Promise<Circumstances> {
  const { request, status, body, at } = exchange;
  const entities = unscoped.scopedTo(request);
  const [resolved] = await resolveEntities(entities, [request]);
  if (!resolved) throw new Error('resolveEntities returned no result for the request');
  const record = isSuccess(status) ? findRecord(body, collectionOf(request, resolved).at(-1)) : undefined;
  const circumstances = {
    situation: resolved.situation,
    variables: variablesOf(request, resolved, body),
    changed: [] as string[],
  };

  const changes: NewChange[] = [];
  const isGone =
    request.method === 'DELETE'
      ? isSuccess(status) || status === 404
      : status === 404 && resolved.atPath && isRead(request.method);
  if (isGone) {
    changes.push(markDeleted(entities, exchange, resolved));
  } else if (isSuccess(status)) {
    if (resolved.situation === 'deleted')
      for (const prefix of prefixesOf(request)) entities.set(revivalKey(prefix), { revivedAt: at }, at);
    const idKey = learnIdKey(entities, exchange, collectionOf(request, resolved), record?.fields);
    const returned = mainRecord(exchange, resolved, record, idKey);
    const main = returned && isReceipt(exchange, resolved, returned) ? undefined : returned;
    const before = [resolved.atPath, resolved.parent].find((entity) => entity && entity.key === main?.key);
    if (before && record) circumstances.changed = changesIn(before.fields, record.fields);
    const listed = isRead(request.method)
      ? listedRecords(exchange, entities.get('members', collectionKey(request.segments))?.idKey)
      : [];
    const embedded = embeddedRecords(request, record?.fields ?? body, listed);
    const records = [...listed, ...embedded, ...(main ? [main] : [])];
    await Promise.all([
      loadAndMatchByLink(entities, records),
      unscoped.load(records.flatMap((one) => homeKeyOf(entities, one) ?? [])),
    ]);
    const isNew = main && entities.get('entity', main.key)?.isDeleted !== false && !before;
    const created = main && isNew && request.method === 'POST' && !resolved.atPath ? [main] : [];
    const role = isRead(request.method) ? 'read' : created.length > 0 ? 'created' : 'written';
    for (const extracted of records) {
      const found = upsert(unscoped, entities, extracted, exchange, extracted === main ? role : 'mentioned');
      if (found) addAliases(entities, extracted, at);
      changes.push(...(found ?? []));
    }
    if (main) addPathAliases(entities, exchange, main, resolved);
    if (!isRead(request.method)) changes.push(...unexplainedWrite(entities, exchange, resolved, main));
    if (created.length > 0 || (isRead(request.method) && findList(body)))
      updateCollection(entities, exchange, listed, created);
  }
  await logChanges(unscoped, changes);
  return circumstances;
}

/** Whether an update was answered with some other record than its target, such as the job that will carry it out. */
function isReceipt(
  { request, status }: ObservedExchange,
  { atPath }: ResolvedEntities,
  { key, fields }: ExtractedRecord,
): boolean {
  const isUpdate = request.method === 'PUT' || request.method === 'PATCH';
  const isTarget = key === atPath?.key || isNamedBy(fields, request.segments.at(-1));
  return isUpdate && !isTarget && (status === 202 || atPath?.isDeleted === false);
}

function markDeleted(
  entities: EntityStore,
  { request, status, body, at }: ObservedExchange,
  { atPath, namedBy }: ResolvedEntities,
): NewChange {
  const { segments } = request;
  const shape = [...(asObject(atPath?.fields)?.keys() ?? [])];
  const change = { at, isDiscovered: status === 404, scope: entities.scope, fields: [], shape };
  // A DELETE of a collection, or one with a body, may have removed any number of the records there.
  const isBulk = !atPath && (request.body !== undefined || segmentKind(segments.at(-1)) === 'collection');
  const collection = isBulk && !isIdLike(segments.at(-1) ?? '') ? segments : segments.slice(0, -1);
  const place = { collection, type: typeOfCollection(collection) };
  const last = segments.at(-1) ?? '';
  const id =
    namedBy === undefined && isIdLike(last)
      ? last
      : (identifierOf(atPath?.fields, collection.at(-1)) ?? last);
  if (request.body !== undefined && !atPath)
    return { ...change, ...place, kind: 'unknown', id: collection === segments ? undefined : id };
  const key = atPath?.key || `gone ${pathKey(request.segments)}`;
  const writtenAt = isRead(request.method) ? atPath?.writtenAt : at;
  // A response that shows the record in a new state, such as `cancelled`, suggests a soft delete.
  const shown = isSuccess(status) ? findRecord(body)?.fields : undefined;
  const mayRemain =
    status === 202 || (recordIdOf(shown) === id && changesIn(atPath?.fields, shown ?? null).length > 0);
  const known = { fields: new Map(), ...atPath, ...entities.variantOf([], atPath) };
  entities.set(key, { ...known, key, at, writtenAt, isDeleted: true, mayRemain }, at);
  if (!atPath?.key) entities.set(pathKey(request.segments), { to: key }, at);
  if (isBulk) return { ...change, ...place, kind: 'unknown' };
  return { ...change, ...place, kind: 'deleted', id, key: atPath?.key ? entities.scoped(key) : undefined };
}

function changesIn(before: Json | undefined, after: Json): string[] {
  const changes = [...differences(before, after)].filter(
    ({ path, left, right }) => (left !== undefined && right !== undefined) || typeof path.at(-1) === 'number',
  );
  return changes.slice(0, MAX_CHANGED_PATHS).map(({ path }) => `.${path.join('.')}`);
}

/** Finds the id field of records that have no conventional one: it is the field that holds the path's last segment. */
function learnIdKey(
  entities: EntityStore,
  { request, location, at }: ObservedExchange,
  collection: readonly string[],
  fields: Json | undefined,
): string | undefined {
  const members = entities.get('members', collectionKey(collection));
  if (members?.idKey !== undefined || idKeyOf(fields, collection.at(-1)) !== undefined) return members?.idKey;
  const last = (request.method === 'POST' ? segmentsOf(location ?? '') : request.segments).at(-1) ?? '';
  const holders = [...(asObject(fields) ?? [])].filter(
    ([, value]) => isIdLike(last) && asText(value) === last,
  );
  // A short value can match by chance, as `count: 1` does at /things/1, so its field must come first or be named as an id.
  const [idKey] =
    holders.find(
      ([key]) => last.length > 3 || isIdKey(key) || key === asObject(fields)?.keys().next().value,
    ) ?? [];
  if (idKey !== undefined)
    entities.set(collectionKey(collection), { keys: [], createdAt: {}, ...members, idKey }, at);
  return idKey;
}

/** The path in a record's link to itself, such as its `url` field. */
function selfPathOf(fields: Json): string[] | undefined {
  const link = SELF_LINKS.map((name) => asText(asObject(fields)?.get(name))).find(
    (text) => text && /^(https?:\/)?\/[^?]*$/.test(text),
  );
  const path = link === undefined ? [] : segmentsOf(link.replace(/^https?:\/\/[^/]*/, ''));
  return isNamedBy(fields, path.at(-1)) ? path : undefined;
}

function selfLinkKey(fields: Json): string | undefined {
  const path = selfPathOf(fields);
  return path && pathKey(path);
}

/** Loads the entity of each record. A record that is already known by its self link takes that entity's key. */
async function loadAndMatchByLink(entities: EntityStore, records: readonly ExtractedRecord[]): Promise<void> {
  const links = records.map(({ fields }) => selfLinkKey(fields));
  await entities.load([...records.map(({ key }) => key), ...links.filter((link) => link !== undefined)]);
  await entities.load(links.flatMap((link) => entities.get('alias', link)?.to ?? []));
  for (const [index, extracted] of records.entries()) {
    const known = entities.get('entity', entities.get('alias', links[index])?.to);
    if (known && recordIdOf(known.fields) === recordIdOf(extracted.fields)) extracted.key = known.key;
  }
}

/** Stores aliases to the record from its names and from its link to itself. */
function addAliases(entities: EntityStore, { key, fields, collection }: ExtractedRecord, at: number): void {
  for (const [field, name] of collection ? namesOf(fields).slice(0, 3) : [])
    entities.set(nameKey(collection ?? [], name), { to: key, field }, at);
  const path = selfPathOf(fields);
  if (path) entities.set(pathKey(path), { to: key, field: fieldHolding(fields, path.at(-1)) }, at);
}

/** Stores aliases to the record from the request's path and from a `Location` header. */
function addPathAliases(
  entities: EntityStore,
  { request, location, at }: ObservedExchange,
  { key, fields }: ExtractedRecord,
  { parent }: ResolvedEntities,
): void {
  const { method, segments, query } = request;
  const last = segments.at(-1);
  const isAtPath = isNamedBy(fields, last) || (isRead(method) && query.size === 0 && key !== parent?.key);
  const alias = { to: key, field: fieldHolding(fields, last), isBare: !isNamedBy(fields, last) };
  if (isAtPath) entities.set(pathKey(segments), alias, at);
  if (location !== undefined && method === 'POST') {
    entities.set(pathKey(segmentsOf(location.replace(/^https?:\/\/[^/]*|\?.*/g, ''))), { to: key }, at);
  }
}

const fieldHolding = (fields: Json, text: string | undefined): string | undefined =>
  recordIdOf(fields) === text ? undefined : namesOf(fields).find(([, name]) => name === text)?.[0];

const isNamedBy = (fields: Json, text: string | undefined): boolean =>
  text !== undefined && (recordIdOf(fields) === text || fieldHolding(fields, text) !== undefined);

function updateCollection(
  entities: EntityStore,
  { request, at }: ObservedExchange,
  listed: readonly ExtractedRecord[],
  created: readonly ExtractedRecord[],
): void {
  const key = collectionKey(request.segments);
  const known = entities.get('members', key);
  const seen = [...listed, ...created].map((one) => one.key);
  const keys = [...new Set([...(known?.keys ?? []), ...seen])].slice(-MAX_MEMBERS);
  const times = { ...known?.createdAt, ...Object.fromEntries(created.map((one) => [one.key, at])) };
  const createdAt = Object.fromEntries(Object.entries(times).filter(([one]) => keys.includes(one)));
  entities.set(key, { ...known, keys, createdAt }, at);
}

/** The positions of the path's parameters: segments that look like ids, name a known record, or recur in the response. */
function variablesOf(
  { segments }: ParsedRequest,
  { mentioned, situation }: ResolvedEntities,
  body: Json | undefined,
): number[] {
  const record = findRecord(body)?.fields ?? findList(body)?.items[0];
  const holders = record === undefined ? [] : [record, ...(asObject(record)?.values() ?? [])];
  const names = new Set(holders.flatMap((one) => [recordIdOf(one), ...namesOf(one).map(([, name]) => name)]));
  return segments.flatMap((segment, position) => {
    const entity = mentioned.get(`/${position}`);
    const isOwn =
      position === segments.length - 1 &&
      (situation === 'unknown' || (entity?.isDeleted && !idKeyOf(entity.fields)));
    return position > 0 &&
      (isIdLike(segment) || names.has(segment) || isOwn || (entity && isNamedBy(entity.fields, segment)))
      ? [position]
      : [];
  });
}
