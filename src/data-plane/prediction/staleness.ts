// Decides whether a change to one record may have outdated a response about others: a count, an embedded copy,
// or a reference to a record whose deletion may have cascaded.
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import { leavesOf, mapChildren } from '../../foundation/json/convert.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import type { Change, TypeChanges } from './entities/change.js';
import type { EntityStore } from './entities/entity-store.js';
import { findList, findRecord } from './entities/entity.js';
import {
  foreignKeyTo,
  identifierOf,
  parentOf,
  referencedId,
  typeNamed,
  typeOfCollection,
} from './entities/relations.js';
import { memoize } from './memoize.js';
import { basePathOf, entityKey } from './entities/keys.js';
import { idScopeOf } from './entities/scope.js';
import { isIdLike, isUniqueId, recordIdOf } from './ids.js';
import type { ParsedRequest } from './parsed-request.js';

const AGGREGATE = /^(count|total|sum|summary|stat|statistic|dashboard|report|aggregate)$/;
const QUANTITY = /^(count|total|num|number|n|id)$/;
/** These fields refer to a record without naming its type. */
const ROLE = /^(author|owner|creator|assignee|parent)(id)?$/;
const MAX_DEPTH = 4;
const MAX_PARENTS = 100;

const wordsIn = memoize((key) => key.split(/[^\p{L}\d]+|(?<=\p{Ll})(?=\p{Lu})/u).map(typeNamed));

/** If the key names the type, as `open_comments_count` names `comment`, returns its other words. */
function wordsBeside(key: string, type: string): string[] | undefined {
  const words = wordsIn(key);
  for (let start = 0; start < words.length; start++)
    for (let end = start + 1; end <= words.length; end++)
      if (words.slice(start, end).join('') === type) return words.toSpliced(start, end - start);
  return undefined;
}

/** The changes that may concern the record at a request's path, wherever they were seen. */
export function changesToRecord(
  request: ParsedRequest,
  record: Json | undefined,
  changed: readonly TypeChanges[],
): Change[] {
  const collection = request.segments.slice(0, -1);
  const last = request.segments.at(-1);
  const ids = [last, identifierOf(record, collection.at(-1))];
  const [own, ownType] = [idScopeOf(request), typeOfCollection(collection)];
  const paths = [collection, parentOf(collection)?.home].map((path) => path?.join('/'));
  const isInReach = ({ collection: theirs, scope }: Change) =>
    (scope === own || scope === '' || own === '') &&
    (paths.includes(theirs.join('/')) || (parentOf(theirs)?.home.join('/') ?? '/') === paths[0]);
  // A path such as /me names no type, so the record's fields have to show which one it has.
  const keys = isIdLike(last ?? '') ? [] : [...(asObject(record)?.keys() ?? [])];
  const hasShape = (shape: readonly string[]) => keys.length > 1 && keys.every((key) => shape.includes(key));
  return changed.flatMap(({ type, fields, changes }) =>
    changes.filter((change) => {
      if (change.id !== undefined)
        return ids.includes(change.id) && (isUniqueId(change.id) || isInReach(change) || hasShape(fields));
      // A write to the whole collection may change any record in it, and so may one to this very path.
      const isBulk = change.kind === 'unknown' && type === ownType && isInReach(change);
      return isBulk || change.collection.join('/') === request.segments.join('/');
    }),
  );
}

/** Brings the embedded copies of changed records up to date. A copy that cannot be updated is left as it is. */
export async function withCurrentCopies(
  unscoped: EntityStore,
  body: Json,
  changed: readonly TypeChanges[],
): Promise<Json> {
  if (changed.length === 0) return body;
  const own = new Set([body, findRecord(body)?.fields, ...(findList(body)?.items ?? [])]);
  const copies = new Map<Json, Change[]>();
  const find = (value: Json, name: string, depth: number): void => {
    const changes = own.has(value) ? [] : changed.flatMap((ofType) => changesToCopy(value, name, ofType));
    if (changes.length > 0) copies.set(value, changes);
    if (depth > MAX_DEPTH) return;
    for (const [key, child] of asObject(value) ?? [])
      if (asText(child) === undefined) find(child, typeNamed(key), depth + 1);
    for (const item of asList(value) ?? []) find(item, name, depth);
  };
  find(body, '', 0);
  if (copies.size === 0) return body;
  await unscoped.load([...copies.values()].flat().flatMap(({ key }) => key ?? []));
  const update = (value: Json): Json => {
    const changes = copies.get(value) ?? [];
    return mapChildren(value, (child, key) => {
      const change = changes.findLast(({ fields }) => fields.includes(String(key)));
      const current = change && memberOf(unscoped.get('entity', change.key)?.fields, key);
      const isComparable = current !== undefined && Boolean(asObject(current)) === Boolean(asObject(child));
      return isComparable && !isSameJson(current, child) ? current : update(child);
    });
  };
  return update(body);
}

/** A count that may be off spoils a list or a small record, but not a record with dozens of other fields. */
const TOLERATED_SHARE = 0.05;

/**
 * Returns the share of a response's values that the changes leave intact, or 0 if it is outdated. Its own records and
 * its embedded copies are assumed to have been brought up to date.
 */
export async function intactShareAfter(
  unscoped: EntityStore,
  { segments }: ParsedRequest,
  body: Json | undefined,
  changed: readonly TypeChanges[],
): Promise<number> {
  if (changed.length === 0 || body === undefined) return 1;
  const items = findList(body)?.items;
  const record = items ? undefined : findRecord(body)?.fields;
  const last = segments.at(-1) ?? '';
  const isAggregate =
    !isIdLike(last) && recordIdOf(record) === undefined && (!items || AGGREGATE.test(typeNamed(last)));
  if (isAggregate && changed.some((one) => summarizes(segments, body, one))) return 0;

  const ownType = typeOfCollection(items || isIdLike(last) ? segments : segments.slice(0, -1));
  const records = items ?? (record === undefined ? [] : [record]);
  const keys = new Set<string>();
  for (const one of records) collectKeys(one, keys, 0);
  const mentions = new Map(
    changed.map((one) => [
      one,
      new Map(
        [...keys].flatMap((key) => {
          const words = wordsBeside(key, one.type);
          return words ? [[key, words] as const] : [];
        }),
      ),
    ]),
  );
  const counted = changed.filter((one) =>
    [...(mentions.get(one)?.keys() ?? [])].some((key) => !/id$/i.test(key)),
  );
  await unscoped.load(counted.flatMap(({ changes }) => changes.flatMap(({ key }) => key ?? [])));
  // A deletion cascades from a user to that user's posts, and on to their comments, which never name the user.
  const hasDeletion = changed.some(
    ({ type, changes }) => type !== ownType && changes.some(({ kind }) => kind === 'deleted'),
  );
  const parents = hasDeletion ? await loadParents(unscoped, segments, records) : [];

  let doubtful = 0;
  const isOutdated = changed.some((ofType) => {
    const { type, changes, isComplete } = ofType;
    const deleted = new Set(changes.flatMap(({ kind, id }) => (kind === 'deleted' ? id : [])));
    const visit = (holder: Json, holderType: string, depth: number): boolean => {
      const isLost = ({ kind, key }: Change) => kind !== 'updated' || !unscoped.get('entity', key);
      if (depth > 0 && changesToCopy(holder, holderType, ofType).some(isLost)) return true;
      for (const [key, value] of asObject(holder) ?? []) {
        const words = mentions.get(ofType)?.get(key);
        const isReference = words
          ? words.every((word) => word === 'id')
          : deleted.size > 0 && ROLE.test(typeNamed(key));
        if (isReference && (asList(value) ?? [value]).some((one) => deleted.has(referencedId(one) ?? '')))
          return true;
        const isTally =
          words &&
          (asList(value) ||
            (kindOf(value) === 'number' &&
              (/s$/.test(key) ||
                (words.length > 0 && !words.includes('id') && words.some((word) => QUANTITY.test(word))))));
        if (isTally) {
          const isQualified = words.some((word) => !QUANTITY.test(word));
          if (
            !isComplete ||
            changes.some((change) => altersTally(unscoped, change, holder, holderType, isQualified))
          )
            doubtful += Math.max(1, leavesOf(value).length);
        } else if (words?.length && type !== holderType && asText(value) !== undefined) {
          // A copied field, such as `author_name`, follows the record that it was copied from.
          if (
            changes.some(
              ({ kind, fields }) =>
                kind === 'updated' &&
                fields.some((field) => field !== 'id' && typeNamed(field) === words.join('')),
            )
          )
            doubtful++;
        }
        const children =
          depth >= MAX_DEPTH ? [] : (asList(value) ?? [value]).filter((child) => asObject(child));
        if (children.some((child) => visit(child, typeNamed(key), depth + 1))) return true;
      }
      return false;
    };
    const refersToDeleted = (parent: Json) =>
      deleted.has(referencedId(memberOf(parent, foreignKeyTo(parent, type) ?? '')) ?? '');
    return parents.some(refersToDeleted) || records.some((one) => visit(one, ownType, 0));
  });
  const share = doubtful && doubtful / leavesOf(body).length;
  return isOutdated || share > (items ? 0 : TOLERATED_SHARE) ? 0 : 1 - share;
}

/** The known records that the path or the records' foreign keys refer to. */
async function loadParents(
  unscoped: EntityStore,
  segments: readonly string[],
  records: readonly Json[],
): Promise<Json[]> {
  const keyOf = (type: string, id: string) => entityKey([...basePathOf(segments), type], id);
  const parent = parentOf(segments);
  const keys = new Set(parent ? [keyOf(parent.type, parent.id)] : []);
  for (const record of records)
    for (const [key, value] of asObject(record) ?? []) {
      const [type, id = ''] = [key.replace(/_?id$/i, ''), asText(value)];
      if (type !== '' && keys.size < MAX_PARENTS && (/^\d+$/.test(id) || isUniqueId(id)))
        keys.add(keyOf(type, id));
    }
  await unscoped.load(keys);
  return [...keys].flatMap((key) => unscoped.get('entity', key) ?? []).map(({ fields }) => fields);
}

function collectKeys(holder: Json, keys: Set<string>, depth: number): void {
  for (const [key, value] of asObject(holder) ?? []) {
    keys.add(key);
    if (depth < MAX_DEPTH) for (const child of asList(value) ?? [value]) collectKeys(child, keys, depth + 1);
  }
}

/** Whether a response with no record in it, such as that of `/posts/count`, may be computed from this type's records. */
function summarizes(segments: readonly string[], body: Json, { type, changes }: TypeChanges): boolean {
  const position = segments.findLastIndex((segment) => typeNamed(segment) === type);
  const next = segments[position + 1] ?? '';
  if (position >= 0 && isIdLike(next)) return changes.some(({ id }) => id === undefined || id === next);
  const isCount = [segments.at(-1) ?? '', ...(asObject(body)?.keys() ?? [])].some((name) =>
    wordsIn(name).some((word) => AGGREGATE.test(word)),
  );
  return isCount && (position >= 0 || segments.some((segment) => AGGREGATE.test(typeNamed(segment))));
}

/** If an embedded object is a copy of a record of this type, returns the changes that would show in it. */
function changesToCopy(copy: Json, name: string, { type, fields: shape, changes }: TypeChanges): Change[] {
  const [id, members] = [recordIdOf(copy), asObject(copy)];
  if (id === undefined || !members) return [];
  const own = changes.filter((change) => change.id === id && change.kind !== 'created');
  if (own.length === 0) return own;
  const isOfType =
    name === type ||
    isUniqueId(id) ||
    (members.size > (ROLE.test(name) ? 1 : 3) && [...members.keys()].every((key) => shape.includes(key)));
  return isOfType
    ? own.filter(({ kind, fields }) => kind !== 'updated' || fields.some((field) => members.has(field)))
    : [];
}

/** Whether a change may alter a count or an embedded list of the holder's, such as a post's `comments`. */
function altersTally(
  unscoped: EntityStore,
  change: Change,
  holder: Json,
  holderType: string,
  isQualified: boolean,
): boolean {
  const record = unscoped.get('entity', change.key)?.fields;
  const link = foreignKeyTo(record, holderType);
  const isRelinked = change.fields.some(
    (field) => field === link || (link === undefined && (/id$/i.test(field) || ROLE.test(typeNamed(field)))),
  );
  if (change.kind === 'updated' && isRelinked) return true;
  const owner = link === undefined ? undefined : referencedId(memberOf(record, link));
  if (owner !== undefined && owner !== recordIdOf(holder)) return false;
  return change.kind !== 'updated' || isQualified;
}
