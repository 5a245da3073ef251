// Merges one record from a response into its entity, and reports what that changed.
import { isRead } from '../../../foundation/http/message.js';
import { leavesOf, mapChildren } from '../../../foundation/json/convert.js';
import { asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { isIdLike, isUniqueId, recordIdOf } from '../ids.js';
import { normalizeName, type ParsedRequest } from '../parsed-request.js';
import type { NewChange } from './change.js';
import type { EntityStore } from './entity-store.js';
import { findList, mergeFields, type Entity } from './entity.js';
import type { ExtractedRecord, ObservedExchange } from './extract-records.js';
import { entityKey } from './keys.js';
import { isExcerptOf } from './refresh.js';
import {
  changedFields,
  foreignKeyTo,
  identifierOf,
  isSameRecord,
  parentOf,
  typeNamed,
  typeOfCollection,
} from './relations.js';

/** A record seen at `/users/1/posts` or `/posts?userId=1` is probably also the one at this key, that of `/posts/ID`. */
export function homeKeyOf(
  entities: EntityStore,
  { key, fields, collection, presumedCollection }: ExtractedRecord,
) {
  const [path, id] = [collection ?? presumedCollection, recordIdOf(fields)];
  if (!path || id === undefined || isUniqueId(id)) return undefined;
  const homeKey = entityKey(parentOf(path)?.home ?? path, id);
  return homeKey === entities.scoped(key) ? undefined : homeKey;
}

/** Returns undefined if the record is older than what is known, and is therefore ignored. */
export function upsert(
  unscoped: EntityStore,
  entities: EntityStore,
  extracted: ExtractedRecord,
  { request, body, vary, at }: ObservedExchange,
  role: 'read' | 'mentioned' | 'created' | 'written',
): NewChange[] | undefined {
  const { key, wrapper, isGlimpse = false, home } = extracted;
  const isSeen = role === 'read' || role === 'mentioned';
  const known = entities.get('entity', key);
  const fields = withoutExcerpts(withoutInclusions(extracted.fields, request), isSeen ? known?.fields : null);
  // An embedded copy does not revive a deleted record, and a slow response does not overwrite a later one.
  if (known && (known.at > at || (known.isDeleted && isGlimpse))) return undefined;
  const base =
    known?.isDeleted || (known?.isMirror && !isSameRecord(known.fields, fields, () => false))
      ? undefined
      : known;
  const isReplaced = role === 'written' && replacesRecord(request, fields);
  const differing = (before: Json | undefined) => {
    const changed = changedFields(before, fields);
    if (isSeen)
      return changed.filter((field) => isNewValue(memberOf(before, field), memberOf(fields, field)));
    const dropped = isReplaced ? [...(asObject(before)?.keys() ?? [])] : [];
    return [...changed, ...dropped.filter((field) => memberOf(fields, field) === undefined)];
  };
  const changed = new Set(role === 'created' ? [] : differing(base?.fields));
  const merged = isReplaced ? fields : mergeFields(base?.fields, fields);
  const writtenAt = !isRead(request.method) && (!isGlimpse || changed.size > 0) ? at : base?.writtenAt;
  const secondhandIn = ({ secondhand = [] }: Partial<Entity> = {}) =>
    role === 'mentioned'
      ? [...new Set([...secondhand, ...changed])]
      : secondhand.filter((field) => memberOf(fields, field) === undefined);
  const isReceipt = role === 'created' && !echoes(fields, request);
  const isEnveloped = role === 'mentioned' && findList(body)?.wrapper !== undefined;
  const entity = {
    key,
    at,
    writtenAt,
    fields: merged,
    wrapper: wrapper ?? base?.wrapper,
    home: base?.home ?? home,
    ...entities.variantOf(vary, base),
    isDeleted: false,
    isGlimpse: (isGlimpse || isReceipt || isEnveloped) && base?.isGlimpse !== false,
    secondhand: secondhandIn(base),
  };
  entities.set(key, entity, at);

  // An action such as /orders/7/cancel returns the record that is two segments up.
  const collection = extracted.collection ?? extracted.presumedCollection ?? request.segments.slice(0, -2);
  const homeKey = homeKeyOf(entities, extracted);
  // A parameter that filters a list leaves its records as they are, but one on a record, such as a currency, may not.
  const isOtherView = isSeen && entities.scope !== '' && recordIdOf(fields) === request.segments.at(-1);
  if (homeKey !== undefined && !isOtherView) {
    const atHome = unscoped.get('entity', homeKey);
    const link = foreignKeyTo(fields, parentOf(collection)?.type ?? '');
    const isDecisive = (field: string) =>
      field === link || entities.scope.includes(`["${normalizeName(field)}"`);
    if (atHome && !atHome.isDeleted && atHome.at <= at && isSameRecord(atHome.fields, fields, isDecisive)) {
      for (const field of differing(atHome.fields)) changed.add(field);
      const update = { at, writtenAt: writtenAt ?? atHome.writtenAt, secondhand: secondhandIn(atHome) };
      const shown = withoutExcerpts(fields, isSeen ? atHome.fields : null);
      unscoped.set(homeKey, { ...atHome, ...update, fields: mergeFields(atHome.fields, shown) }, at);
    } else if (!atHome) unscoped.set(homeKey, { ...entity, key: homeKey, isMirror: true }, at);
  }
  if (isSeen && changed.size === 0) return [];
  // Several records may have the same name, so an id in the path identifies a record better.
  const last = request.segments.at(-1) ?? '';
  const isIdentifiedByPath = isIdLike(last) && recordIdOf(merged, collection.at(-1)) === undefined;
  const identifier = isIdentifiedByPath ? last : identifierOf(base?.fields ?? fields, collection.at(-1));
  const change: NewChange = {
    at,
    kind: role === 'created' ? role : 'updated',
    id: identifier ?? (role === 'created' ? undefined : last),
    key: entities.scoped(key),
    collection,
    scope: entities.scope,
    isDiscovered: isRead(request.method),
    fields: [...changed],
    type: entity.home === undefined ? typeOfCollection(collection) : typeNamed(entity.home),
    shape: [...(asObject(merged)?.keys() ?? [])],
  };
  // A PUT may create the record, and one that was known to be deleted has certainly come back.
  return role === 'written' && known?.isDeleted ? [{ ...change, kind: 'created' }] : [change];
}

/** A read reveals a change only where it shows another value of the same kind. The rest may be a matter of format. */
function isNewValue(before: Json | undefined, after: Json | undefined): boolean {
  if (before === undefined || after === undefined) return false;
  if (isExcerptOf(before, after) || isExcerptOf(after, before)) return false;
  const kinds = [kindOf(before), kindOf(after)];
  return (
    kinds.includes('null') || (kinds[0] === kinds[1] && (asText(after) !== undefined || kinds[0] === 'array'))
  );
}

/** A PUT whose response has nothing but an id and what was sent has dropped the record's other fields. */
function replacesRecord({ method, body }: ParsedRequest, fields: Json): boolean {
  const [sent, shown] = [asObject(body), asObject(fields)];
  if (method !== 'PUT' || !sent || !shown || recordIdOf(fields) === undefined) return false;
  return [...shown.keys()].filter((key) => !sent.has(key)).length <= 1;
}

/** Whether a record has any of the values that were sent for it. A receipt such as `{"id": 7, "ok": true}` has none. */
function echoes(fields: Json, { body = null }: ParsedRequest): boolean {
  const sent = new Set(leavesOf(body).flatMap((leaf) => asText(leaf) ?? []));
  return sent.size === 0 || leavesOf(fields).some((leaf) => sent.has(asText(leaf) ?? '\0'));
}

const withoutExcerpts = (fields: Json, known: Json | undefined): Json =>
  mapChildren(
    fields,
    (value, key) => (isExcerptOf(value, memberOf(known, key)) && memberOf(known, key)) || value,
  );

/** What `?_embed=comments` adds to a record is no part of it. */
function withoutInclusions(fields: Json, { parameters }: ParsedRequest): Json {
  const included = parameters.flatMap(({ name, value }) =>
    /^(_?embed|_expand)$/.test(name) ? value.split(',') : [],
  );
  const members = asObject(fields);
  if (included.length === 0 || !members) return fields;
  return new Map(
    [...members].filter(([key, value]) => !included.includes(key) || asText(value) !== undefined),
  );
}
