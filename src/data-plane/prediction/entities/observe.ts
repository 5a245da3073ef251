// Enters one exchange in the ledger: the records that it showed, made, changed or deleted.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { differences } from '../../../foundation/json/difference.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { segmentsOf, type Call } from '../call.js';
import { idKeyOf, idOf, isIdKey, isIdLike, namesOf } from '../ids.js';
import type { Circumstances } from '../../recording/circumstances.js';
import { listIn, merged, recordIn } from './entity.js';
import { membersKey, nameKey, pathKey, revivalKey } from './keys.js';
import type { EntityStore } from './entity-store.js';
import {
  MAX_SIGHTINGS,
  collectionOf,
  glimpsesIn,
  listedIn,
  mainSighting,
  type Observed,
  type Sighting,
} from './sightings.js';
import { prefixesOf, subjectsOf, type Subject } from './subject.js';

const MAX_MEMBERS = 100;
const SELF_LINKS = ['url', 'href', 'self', 'uri'];

export async function observe(whole: EntityStore, observed: Observed): Promise<Circumstances> {
  const { call, status, body, at } = observed;
  const ledger = whole.under(call);
  const [subject] = await subjectsOf(ledger, [call]);
  if (!subject) throw new Error('a call has a subject');
  const record = isSuccess(status) ? recordIn(body, collectionOf(call, subject).at(-1)) : undefined;
  const circumstances = {
    situation: subject.situation,
    variables: variablesOf(call, subject, body),
    changed: [] as string[],
  };

  if (
    call.method === 'DELETE'
      ? isSuccess(status) || status === 404
      : status === 404 && subject.own && isRead(call.method)
  ) {
    const key = subject.own?.key || `gone ${pathKey(call.segments)}`;
    const isWhole = call.body === undefined || subject.own !== undefined;
    if (isWhole)
      ledger.set(
        key,
        {
          fields: new Map(),
          ...subject.own,
          key,
          at,
          writtenAt: isRead(call.method) ? subject.own?.writtenAt : at,
          isDeleted: true,
        },
        at,
      );
    if (isWhole && !subject.own?.key) ledger.set(pathKey(call.segments), { to: key }, at);
  } else if (isSuccess(status)) {
    if (subject.situation === 'deleted')
      for (const prefix of prefixesOf(call)) ledger.set(revivalKey(prefix), { revivedAt: at }, at);
    const idKey = learnIdKey(ledger, observed, collectionOf(call, subject), record?.fields);
    const main = mainSighting(observed, subject, record, idKey);
    const before = [subject.own, subject.parent].find((entity) => entity && entity.key === main?.key);
    if (before && record) circumstances.changed = changesIn(before.fields, record.fields);
    const listed = isRead(call.method)
      ? listedIn(observed, ledger.get('members', membersKey(call.segments))?.idKey)
      : [];
    const sightings = [
      ...listed,
      ...glimpsesIn(record?.fields ?? body, listed),
      ...(main ? [main] : []),
    ].slice(-MAX_SIGHTINGS);
    await unify(ledger, sightings);
    const isNew = main && ledger.get('entity', main.key)?.isDeleted !== false && !before;
    for (const sighting of sightings) enter(ledger, sighting, observed);
    if (main) link(ledger, observed, main, subject);
    const created = main && isNew && call.method === 'POST' && !subject.own ? [main] : [];
    if (created.length > 0 || (isRead(call.method) && listIn(body)))
      noteMembers(ledger, observed, listed, created);
  }
  return circumstances;
}

function changesIn(before: Json | undefined, after: Json): string[] {
  const changes = [...differences(before, after)].filter(
    ({ path, left, right }) => (left !== undefined && right !== undefined) || typeof path.at(-1) === 'number',
  );
  return changes.slice(0, MAX_SIGHTINGS).map(({ path }) => `.${path.join('.')}`);
}

/** A record with no member that is named like an id shows which one it is by having its path's last segment there. */
function learnIdKey(
  ledger: EntityStore,
  { call, location, at }: Observed,
  collection: readonly string[],
  fields: Json | undefined,
): string | undefined {
  const members = ledger.get('members', membersKey(collection));
  if (members?.idKey !== undefined || idKeyOf(fields, collection.at(-1)) !== undefined) return members?.idKey;
  const last = (call.method === 'POST' ? segmentsOf(location ?? '') : call.segments).at(-1) ?? '';
  const holders = [...(asObject(fields) ?? [])].filter(
    ([, value]) => isIdLike(last) && asText(value) === last,
  );
  // `count: 1` at /things/1 is a coincidence, unless it comes first.
  const [idKey] =
    holders.find(
      ([key]) => last.length > 3 || isIdKey(key) || key === asObject(fields)?.keys().next().value,
    ) ?? [];
  if (idKey !== undefined)
    ledger.set(membersKey(collection), { keys: [], createdAt: {}, ...members, idKey }, at);
  return idKey;
}

/** Where a record says that it lives. */
function selfPathOf(fields: Json): string[] | undefined {
  const link = SELF_LINKS.map((name) => asText(asObject(fields)?.get(name))).find(
    (text) => text && /^(https?:\/)?\/[^?]*$/.test(text),
  );
  const path = link === undefined ? [] : segmentsOf(link.replace(/^https?:\/\/[^/]*/, ''));
  return isNamedBy(fields, path.at(-1)) ? path : undefined;
}

export function linkOf(fields: Json): string | undefined {
  const path = selfPathOf(fields);
  return path && pathKey(path);
}

/** Loads what is known of each. A record that is known by its own link keeps the key that it has there. */
async function unify(ledger: EntityStore, sightings: readonly Sighting[]): Promise<void> {
  const links = sightings.map(({ fields }) => linkOf(fields));
  await ledger.load([...sightings.map(({ key }) => key), ...links.filter((link) => link !== undefined)]);
  await ledger.load(links.flatMap((link) => ledger.get('alias', link)?.to ?? []));
  for (const [index, sighting] of sightings.entries()) {
    const known = ledger.get('entity', ledger.get('alias', links[index])?.to);
    if (known && idOf(known.fields) === idOf(sighting.fields)) sighting.key = known.key;
  }
}

function enter(
  ledger: EntityStore,
  { key, fields, wrapper, isGlimpse = false, home, collection }: Sighting,
  { call, vary, at }: Observed,
): void {
  const isWrite = !isRead(call.method);
  const known = ledger.get('entity', key);
  // A mention of a deleted record does not bring it back, and a slow response does not undo a later one.
  if (known && (known.at > at || (known.isDeleted && isGlimpse))) return;
  const base = known?.isDeleted ? undefined : known;
  const entity = {
    key,
    at,
    writtenAt: isWrite && (!isGlimpse || changesIn(base?.fields, fields).length > 0) ? at : base?.writtenAt,
    fields: merged(base?.fields, fields),
    wrapper: wrapper ?? base?.wrapper,
    home: base?.home ?? home,
    variant: ledger.variantOf(vary) ?? base?.variant,
    isDeleted: false,
  };
  ledger.set(key, { ...entity, isGlimpse: isGlimpse && base?.isGlimpse !== false }, at);
  for (const [field, name] of collection ? namesOf(fields).slice(0, 3) : [])
    ledger.set(nameKey(collection ?? [], name), { to: key, field }, at);
  const path = selfPathOf(fields);
  if (path) ledger.set(pathKey(path), { to: key, field: fieldHolding(fields, path.at(-1)) }, at);
}

/** Notes the paths at which the exchange showed its record to be. */
function link(
  ledger: EntityStore,
  { call, location, at }: Observed,
  { key, fields }: Sighting,
  { parent }: Subject,
): void {
  const { method, segments, query } = call;
  const last = segments.at(-1);
  const isAtPath = isNamedBy(fields, last) || (isRead(method) && query.size === 0 && key !== parent?.key);
  if (isAtPath)
    ledger.set(
      pathKey(segments),
      { to: key, field: fieldHolding(fields, last), isBare: !isNamedBy(fields, last) },
      at,
    );
  if (location !== undefined && method === 'POST') {
    ledger.set(pathKey(segmentsOf(location.replace(/^https?:\/\/[^/]*|\?.*/g, ''))), { to: key }, at);
  }
}

const fieldHolding = (fields: Json, text: string | undefined): string | undefined =>
  idOf(fields) === text ? undefined : namesOf(fields).find(([, name]) => name === text)?.[0];

const isNamedBy = (fields: Json, text: string | undefined): boolean =>
  text !== undefined && (idOf(fields) === text || fieldHolding(fields, text) !== undefined);

function noteMembers(
  ledger: EntityStore,
  { call, at }: Observed,
  listed: readonly Sighting[],
  created: readonly Sighting[],
): void {
  const key = membersKey(call.segments);
  const known = ledger.get('members', key);
  const keys = [...new Set([...(known?.keys ?? []), ...[...listed, ...created].map((one) => one.key)])].slice(
    -MAX_MEMBERS,
  );
  const times = { ...known?.createdAt, ...Object.fromEntries(created.map((one) => [one.key, at])) };
  ledger.set(
    key,
    {
      ...known,
      keys,
      createdAt: Object.fromEntries(Object.entries(times).filter(([one]) => keys.includes(one))),
    },
    at,
  );
}

/** A segment is a variable if it looks like an id, names a known record, or comes back as a name in the response. */
function variablesOf(
  { segments }: Call,
  { mentioned, situation }: Subject,
  body: Json | undefined,
): number[] {
  const record = recordIn(body)?.fields ?? listIn(body)?.items[0];
  const holders = record === undefined ? [] : [record, ...(asObject(record)?.values() ?? [])];
  const names = new Set(holders.flatMap((one) => [idOf(one), ...namesOf(one).map(([, name]) => name)]));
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
