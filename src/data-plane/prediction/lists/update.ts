// Applies the changes that came after a recorded list to its items.
import { asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { coerceLike } from '../draft/substitutions.js';
import type { Change } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { refreshRecord } from '../entities/refresh.js';
import { foreignKeyTo, parentOf, referencedId, typeNamed } from '../entities/relations.js';
import { idScopeOf } from '../entities/scope.js';
import { isIdLike, isUniqueId } from '../ids.js';
import type { ListEvidence, RecordedList } from './evidence.js';
import type { Row } from './order.js';
import { passes } from './query.js';

export interface UpdatedList {
  /** The recorded items that remain, followed by the new ones. */
  rows: Row[];
  added: Row[];
  /** How many items have left the list: from the recorded page, and from other pages. */
  removed: number;
  removedElsewhere: number;
  /** The fields that changed in the records that are or may be in the list. */
  changedFields: Set<string>;
  /** False if some change has an effect that cannot be worked out. The rows are then a best guess. */
  isCertain: boolean;
  /** The probability that no rule of the upstream's, such as a default filter, makes the rows wrong. */
  probability: number;
  /** When the newest of the changes that affect the list was made, or 0. */
  updatedAt: number;
}

/** Many lists leave out records by such a field unless they are asked not to. */
const LIFECYCLE_FIELD =
  /^(is_?)?(state|status|archived|deleted|active|closed|hidden|published|draft)(_?at)?$/i;
const WITHIN_DEFAULT_FILTER = 0.7;
const HAS_UNKNOWN_FIELDS = 0.8;

export function updateList(
  list: RecordedList,
  evidence: ListEvidence,
  changes: readonly Change[],
  unscoped: EntityStore,
): UpdatedList {
  const isWhole = list.isFirstPage && evidence.hasMore(list) === false;
  const { filters, opaque } = list.query;
  const { segments } = list.recording.request;
  const parentType = parentOf(segments)?.type ?? '';
  const result: UpdatedList = {
    rows: [...list.rows],
    added: [],
    removed: 0,
    removedElsewhere: 0,
    changedFields: new Set(),
    isCertain: true,
    probability: 1,
    updatedAt: 0,
  };
  // What a read showed under the same short id somewhere else says nothing about this list.
  const ignored = ({ kind, isDiscovered }: Change) =>
    kind === 'updated' && isDiscovered ? ['sibling', 'elsewhere'] : ['sibling'];
  const relevant = changes.filter(
    (change) => isUniqueId(change.id ?? '') || !ignored(change).includes(placeOf(change, list)),
  );
  for (const [id, history] of groupById(relevant)) {
    const last = history.at(-1);
    if (!last) continue;
    const fields = history.flatMap((change) => change.fields);
    const record = unscoped.get('entity', last.key)?.fields;
    const index = id === undefined ? -1 : result.rows.findIndex((row) => row.id === id);
    const row = result.rows[index];
    const isNew = history[0]?.kind === 'created' && !row;
    const isSelecting = (field: string) =>
      filters.some((filter) => filter.field === field) || field === foreignKeyTo(record, parentType);
    const mayHaveMoved = fields.some(isSelecting) || (opaque.length > 0 && fields.length > 0);
    const belongs = record === undefined ? undefined : belongsIn(list, evidence, record, last);
    const touch = (isCertain: boolean) => {
      result.updatedAt = Math.max(result.updatedAt, last.at);
      result.isCertain &&= isCertain;
    };

    // The same short id under another parent or scope may be another record.
    if (row && placeOf(last, list) === 'elsewhere' && !isUniqueId(id ?? '')) touch(false);
    else if (last.kind === 'deleted') {
      if (row) {
        result.rows.splice(index, 1);
        result.removed++;
        touch(true);
      } else if (!isWhole && !isNew && (belongs !== false || mayHaveMoved)) {
        result.removedElsewhere++;
        touch(belongs === true && !mayHaveMoved && !last.isDiscovered);
      }
    } else if (last.kind === 'unknown' || record === undefined) {
      if (
        row ||
        id === undefined ||
        isNew ||
        last.kind === 'updated' ||
        !isWhole ||
        filters.length + opaque.length > 0
      )
        touch(false);
    } else if (row) {
      const item = refreshRecord(row.item, record, fields);
      touch(item !== undefined && (!mayHaveMoved || belongs !== undefined));
      for (const field of fields) result.changedFields.add(field);
      if (mayHaveMoved && belongs === false) {
        result.rows.splice(index, 1);
        result.removed++;
      } else {
        result.rows[index] = { ...row, item: item ?? row.item };
        if (mayBeHidden(evidence, record, fields)) result.probability *= WITHIN_DEFAULT_FILTER;
      }
    } else if (isNew || mayHaveMoved) {
      // On one page of several, a record that was not there may have been on another page, or on none.
      if (belongs === false && (isNew || isWhole)) continue;
      touch(belongs === true && (isNew || isWhole));
      if (belongs === false) continue;
      const { item, hasUnknownFields } = asItem(record, evidence);
      const added = { ...evidence.rowOf(item), id };
      result.rows.push(added);
      result.added.push(added);
      if (hasUnknownFields) result.probability *= HAS_UNKNOWN_FIELDS;
      // What the item lacks may be the very thing that the query asked to have embedded.
      touch(!hasUnknownFields || list.query.presentation === '');
      if (mayBeHidden(evidence, record, [...(asObject(record)?.keys() ?? [])]))
        result.probability *= WITHIN_DEFAULT_FILTER;
    } else if (belongs !== false) {
      // A complete list that lacks a record that should be in it is out of date, or has a rule of its own.
      if (isWhole && belongs === true) touch(false);
      if (!isWhole) for (const field of fields) result.changedFields.add(field);
    }
  }
  return result;
}

function groupById(changes: readonly Change[]): Map<string | undefined, Change[]> {
  const groups = new Map<string | undefined, Change[]>();
  for (const change of changes.toSorted((a, b) => a.at - b.at))
    groups.set(change.id, [...(groups.get(change.id) ?? []), change]);
  return groups;
}

/**
 * Where a change was seen, relative to a list. `related` is the same collection with a parent added or left out, as
 * `/posts` is to `/users/1/posts`. A `sibling` is the same collection under another parent.
 */
function placeOf(
  { collection, scope }: Change,
  { recording: { request, variables } }: RecordedList,
): 'same' | 'related' | 'sibling' | 'elsewhere' {
  const pathOf = (segments: readonly string[] = []) =>
    [...segments.slice(0, -1), typeNamed(segments.at(-1))].join('/');
  const [mine, theirs] = [pathOf(request.segments), pathOf(collection)];
  if (mine === theirs) {
    const own = idScopeOf(request);
    return scope === own ? 'same' : scope === '' || own === '' ? 'related' : 'elsewhere';
  }
  const [myHome, theirHome] = [parentOf(request.segments)?.home, parentOf(collection)?.home];
  if ((myHome && pathOf(myHome) === theirs) || (theirHome && pathOf(theirHome) === mine)) return 'related';
  const isSibling =
    collection.length === request.segments.length &&
    request.segments.every(
      (segment, at) => segment === collection[at] || isIdLike(segment) || variables.includes(at),
    );
  return isSibling ? 'sibling' : 'elsewhere';
}

/** Whether a record belongs in a list, on any of its pages. Undefined if the evidence does not say. */
function belongsIn(
  list: RecordedList,
  evidence: ListEvidence,
  record: Json,
  change: Change,
): boolean | undefined {
  const place = placeOf(change, list);
  const parent = parentOf(list.recording.request.segments);
  const parentId = parent && referencedId(memberOf(record, foreignKeyTo(record, parent.type) ?? ''));
  const verdicts = list.query.filters.map((filter) => {
    const verdict = evidence.contradicts(filter) ? undefined : passes(record, filter);
    // A matching record is listed even if the upstream ignores the parameter, so only leaving one out needs proof.
    return verdict === false && !evidence.confirms(filter) ? undefined : verdict;
  });
  if (place === 'sibling') verdicts.push(false);
  else if (place === 'elsewhere') verdicts.push(undefined);
  else if (parent && parentId !== undefined)
    verdicts.push(parentId === parent.id || (place === 'same' && undefined));
  else if (parent && place === 'related') verdicts.push(undefined);
  // A record that was written with the list's own parameters, such as `?shop=a`, meets them.
  const isMet = ({ value }: { value: string }) =>
    place === 'same' && change.scope.includes(JSON.stringify(value));
  if (!list.query.opaque.every(isMet)) verdicts.push(undefined);
  return verdicts.includes(false) ? false : verdicts.includes(undefined) ? undefined : true;
}

/** Whether a record is now in a state that no item of the recorded lists was in. */
function mayBeHidden({ lists, query }: ListEvidence, record: Json, fields: readonly string[]): boolean {
  const rows = lists.flatMap((list) => (list.query.filters.length <= query.filters.length ? list.rows : []));
  return fields.some((field) => {
    if (!LIFECYCLE_FIELD.test(field) || query.filters.some((filter) => filter.field === field)) return false;
    const states = new Set(rows.map(({ item }) => asText(memberOf(item, field))));
    return states.size === 1 && !states.has(asText(memberOf(record, field)));
  });
}

/** Shows a record as the recorded lists show their items. A field that they all have and it lacks is null. */
export function asItem(
  record: Json,
  { lists, query }: ListEvidence,
): { item: Json; hasUnknownFields: boolean } {
  const shown = lists
    .flatMap((list) => (list.query.presentation === query.presentation ? list.rows.slice(0, 10) : []))
    .flatMap(({ item }) => asObject(item) ?? []);
  const [first] = shown;
  const known = asObject(record);
  if (!first || !known) return { item: record, hasUnknownFields: query.presentation !== '' };
  const item = new Map<string, Json>();
  let hasUnknownFields = false;
  for (const key of new Set([...first.keys(), ...known.keys()])) {
    const [value, template] = [known.get(key), shown.find((one) => one.has(key))?.get(key)];
    const isUnexpanded = asObject(template) && asText(value) !== undefined;
    if (value !== undefined && template !== undefined && !isUnexpanded)
      item.set(key, asText(template) === undefined ? value : coerceLike(value, template));
    else if (shown.every((one) => one.has(key))) {
      item.set(key, null);
      hasUnknownFields = true;
    }
  }
  return { item, hasUnknownFields };
}
