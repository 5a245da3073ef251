// Predicts a list from a recording of the same query, or else from a complete recording of the same collection.
import { asObject } from '../../../foundation/json/parse.js';
import type { RankedRecording } from '../draft/nearest-recordings.js';
import { changesSince, creationTimes } from '../entities/change-log.js';
import type { TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { collectionKey } from '../entities/keys.js';
import { typeOfCollection } from '../entities/relations.js';
import { isUniqueId, segmentKind } from '../ids.js';
import type { ParsedRequest } from '../parsed-request.js';
import { ListEvidence, type RecordedList } from './evidence.js';
import { guessItems } from './guess.js';
import { arrange, type Row } from './order.js';
import { echoesQuery, totalHeaders, withPage } from './page.js';
import type { PredictedList } from './predicted-list.js';
import { passes, textOf } from './query.js';
import { updateList, type UpdatedList } from './update.js';

const UNGROUNDED = 0.4;
/** A query that was never sent may meet a rule that no recording has shown. */
const NEW_QUERY = 0.98;
/** Below this probability, the order of a list counts as unknown. */
const KNOWN_ORDER = 0.85;
/** A response that has never mentioned paging is rarely cut when it grows. */
const STAYS_WHOLE = 0.9;

/** Returns undefined if no item is known although similar requests returned some, since `[]` would be a guess. */
export async function predictList(
  unscoped: EntityStore,
  request: ParsedRequest,
  recordings: readonly RankedRecording[],
): Promise<PredictedList | undefined> {
  const { segments } = request;
  const entities = unscoped.scopedTo(request);
  const times = recordings
    .filter((one) => one.request.segments.join('/') === segments.join('/'))
    .map(({ at }) => at);
  const [changed] = await Promise.all([
    changesSince(unscoped, Math.min(...times)),
    entities.load([collectionKey(segments)]),
  ]);
  const type = typeOfCollection(segments);
  const ownKeys = changed.flatMap((one) =>
    one.type === type ? one.changes.flatMap(({ key }) => key ?? []) : [],
  );
  await unscoped.load(ownKeys.slice(-1));
  const evidence = new ListEvidence(
    request,
    recordings,
    ownKeys.slice(-1).flatMap((key) => unscoped.get('entity', key)?.fields ?? []),
    {
      idKey: entities.get('members', collectionKey(segments))?.idKey,
      createdAt: creationTimes(unscoped, type),
    },
  );
  const update = async (list: RecordedList): Promise<UpdatedList> => {
    const all = await changesSince(unscoped, list.recording.at);
    const ids = new Set(list.rows.map(({ id }) => id));
    const candidates = all.filter((one) => mayList(list, one));
    const changes = all.flatMap((one) =>
      one.changes.filter(({ id = '' }) => candidates.includes(one) || (ids.has(id) && isUniqueId(id))),
    );
    await unscoped.load(changes.flatMap(({ key }) => key ?? []));
    const updated = updateList(list, evidence, changes, unscoped);
    updated.isCertain &&= candidates.every(({ isComplete }) => isComplete);
    return updated;
  };

  const here = evidence.lists.filter(({ isHere }) => isHere).sort((a, b) => b.recording.at - a.recording.at);
  const same =
    here.find(({ recording }) => recording.isOwn) ??
    here.find(({ recording }) => textOf(recording.request.selectors) === textOf(request.selectors));
  const updated = same && fromSameQuery(same, await update(same), evidence);
  if (updated?.isGrounded) return updated;
  const whole = here.find((list) => list !== same && covers(list, evidence));
  const derived = whole && fromWholeList(whole, await update(whole), same, evidence);
  if (derived?.isGrounded) return derived;
  return updated ?? derived ?? guessItems(entities, request, evidence);
}

/** Whether records of this type might be a list's items, going by the list's name or by their fields. */
function mayList({ recording, rows }: RecordedList, { type, fields }: TypeChanges): boolean {
  const { segments } = recording.request;
  if (type === typeOfCollection(segments)) return true;
  const keys = [...(asObject(rows[0]?.item)?.keys() ?? [])];
  const shared = keys.filter((key) => fields.includes(key)).length;
  // A list such as `/feed` or `/search` does not say what it holds.
  if (segmentKind(segments.at(-1)) === 'word' && keys.length === 0) return true;
  return shared >= keys.length * 0.8 && shared >= (segmentKind(segments.at(-1)) === 'word' ? 2 : 4);
}

function fromSameQuery(list: RecordedList, updated: UpdatedList, evidence: ListEvidence): PredictedList {
  const { query, paging, isFirstPage } = list;
  const { added, removed, removedElsewhere } = updated;
  const length = list.rows.length;
  const [hasMore, size] = [evidence.hasMore(list), evidence.pageSizeOf(query)];
  const start = isFirstPage ? 0 : (evidence.startOf(query) ?? NaN);
  let { rows, isCertain, probability } = updated;
  const total = (paging.total ?? start + length) + added.length - removed - removedElsewhere;
  const isSinglePage = isFirstPage && hasMore === false;
  // A list that merely has a round length, and no sign of paging, is most likely complete.
  const isLikelySinglePage = isFirstPage && hasMore === undefined && size === undefined;

  const [sample] = rows;
  if (sample && (added.length > 0 || updated.changedFields.size > 0)) {
    const orders = evidence.ordersFor(sample);
    const moving = orders.filter(({ fields }) => fields.some((field) => updated.changedFields.has(field)));
    const mayMove = moving.reduce((sum, { weight }) => sum + weight, 0);
    const arranged =
      orders.length === 0 && added.length === 0 && query.sortSignature === ''
        ? { rows, probability: 1 }
        : arrange(rows, orders);
    rows = arranged.rows;
    if (isSinglePage || isLikelySinglePage) {
      probability *= arranged.probability;
      // The default order is only a convention, but a caller that asks for an order relies on it.
      isCertain &&= arranged.probability >= (query.sortSignature === '' ? 0.5 : KNOWN_ORDER);
    } else {
      // A record that moves may cross to or from another page.
      probability *= Math.min(arranged.probability, 1 - mayMove);
      isCertain &&= arranged.probability >= KNOWN_ORDER && 1 - mayMove >= KNOWN_ORDER;
    }
  }

  if (added.length + removed + removedElsewhere > 0) {
    const isAtStart = added.some((row) => row === rows[0]);
    if (!isFirstPage) isCertain &&= !isAtStart && removedElsewhere === 0 && rows.length > 0;
    if (isLikelySinglePage) probability *= STAYS_WHOLE;
    else if (hasMore === false) {
      if (size !== undefined) isCertain &&= rows.length <= size;
      else if (evidence.mayBeCut(query, length, rows.length)) {
        isCertain &&= paging.hasMore === undefined;
        probability *= STAYS_WHOLE;
      }
      rows = rows.slice(0, size);
    } else {
      // The item that would move up from the next page is not known.
      isCertain &&=
        removed === 0 &&
        (hasMore === undefined ||
          total > start + length ||
          (paging.total === undefined && removedElsewhere === 0));
      rows = rows.slice(0, length);
      isCertain &&= !paging.hasCursor || rows.at(-1)?.id === list.rows.at(-1)?.id;
    }
    const pagesOf = (count: number) => Math.ceil(count / (size ?? Infinity));
    isCertain &&= !paging.linksToLastPage || pagesOf(total) === pagesOf(paging.total ?? NaN);
  }
  const page = { rows, total: Number.isNaN(total) ? rows.length : total, size };
  return predicted(list, list, page, { ...updated, isCertain, probability });
}

/** Whether a recorded list is complete, and holds every item that the request could return. */
function covers(list: RecordedList, evidence: ListEvidence): boolean {
  const { query } = evidence;
  return (
    list.isFirstPage &&
    evidence.hasMore(list) === false &&
    list.query.presentation === query.presentation &&
    list.query.opaque.length === 0 &&
    [query.sortSignature, ''].includes(list.query.sortSignature) &&
    list.query.filters.every((one) =>
      query.filters.some(({ signature, operand }) => signature === one.signature && operand === one.operand),
    )
  );
}

/** Filters, sorts and pages a complete list. The result is grounded only if each step has been seen to work so. */
function fromWholeList(
  whole: RecordedList,
  updated: UpdatedList,
  same: RecordedList | undefined,
  evidence: ListEvidence,
): PredictedList {
  const { query } = evidence;
  const filters = query.filters.filter(
    ({ signature }) => !whole.query.filters.some((one) => one.signature === signature),
  );
  const matching = updated.rows.filter(({ item }) =>
    filters.every((filter) => passes(item, filter) !== false),
  );
  const ids = new Set(updated.rows.map(({ id }) => id));
  const [sample] = updated.rows;
  const isInOrder = whole.query.sortSignature === query.sortSignature && updated.updatedAt === 0;
  const arranged =
    sample && !isInOrder ? arrange(matching, evidence.ordersFor(sample)) : { rows: matching, probability: 1 };
  const [start, size] = [evidence.startOf(query), evidence.pageSizeOf(query)];
  const rows = arranged.rows.slice(start, size === undefined ? size : (start ?? 0) + size);
  const hasMore = (start ?? 0) + rows.length < matching.length;

  const isFiltered =
    query.opaque.length === 0 &&
    filters.every(
      (filter) => evidence.confirms(filter) && matching.every(({ item }) => passes(item, filter)),
    );
  const isSorted =
    arranged.probability >= KNOWN_ORDER &&
    (whole.query.sortSignature === query.sortSignature ||
      evidence.sortedAlike.some((list) => list.rows.length > 2));
  const isPaged =
    start !== undefined &&
    (same !== undefined || query.paging.length === 0 || isPagingConfirmed(evidence, updated.rows)) &&
    (size !== undefined || !evidence.mayBeCut(query, 0, rows.length));
  const fitsEnvelope = same
    ? (same.paging.hasMore ?? hasMore) === hasMore && !same.paging.hasCursor && !same.paging.linksToLastPage
    : !asObject(whole.recording.body) || (start === 0 && !hasMore && !echoesQuery(whole.recording.body));
  // A later list with an item that this one lacks shows that it is out of date, or that it never was complete.
  const isCurrent = evidence.lists.every(
    (list) =>
      !list.isHere ||
      list.recording.at <= whole.recording.at ||
      list.rows.every(
        ({ id, item }) =>
          ids.has(id) || updated.removed > 0 || whole.query.filters.some((filter) => !passes(item, filter)),
      ),
  );
  // An upstream may answer a value or a page that matches nothing with an error.
  const isCertain =
    updated.isCertain && isFiltered && isSorted && isPaged && fitsEnvelope && isCurrent && rows.length > 0;
  const probability = updated.probability * arranged.probability * NEW_QUERY;
  return predicted(
    whole,
    same ?? whole,
    { rows, total: matching.length, size },
    { ...updated, isCertain, probability },
  );
}

/** Whether a recording with the same paging parameters is exactly the slice of the collection that they describe. */
function isPagingConfirmed(evidence: ListEvidence, collection: readonly Row[]): boolean {
  const namesOf = ({ paging }: RecordedList['query']) =>
    paging
      .map(({ name }) => name)
      .sort()
      .join();
  const { query } = evidence;
  return evidence.sortedAlike.some((list) => {
    const [start, size] = [evidence.startOf(list.query), evidence.pageSizeOf(list.query)];
    const [sample] = list.rows;
    if (!sample || !list.isHere || start === undefined || namesOf(list.query) !== namesOf(query))
      return false;
    // An upstream may cap the size, and a first page does not show how later ones are counted.
    if (
      size !== list.rows.length ||
      size < (query.size ?? 0) ||
      (start === 0 && evidence.startOf(query) !== 0)
    )
      return false;
    const matching = collection.filter(({ item }) =>
      list.query.filters.every((filter) => passes(item, filter)),
    );
    const { rows } = arrange(matching, evidence.ordersFor(sample));
    return rows.length > size && list.rows.every(({ id }, index) => id === rows[start + index]?.id);
  });
}

function predicted(
  source: RecordedList,
  { recording, paging }: RecordedList,
  { rows, total, size }: { rows: readonly Row[]; total: number; size: number | undefined },
  { isCertain, probability, updatedAt }: UpdatedList,
): PredictedList {
  const items = rows.map(({ item }) => item);
  return {
    items,
    body: withPage(recording.body, paging.total, { items, total, size }),
    headers: totalHeaders(recording.headers, total),
    probability: isCertain ? probability : UNGROUNDED,
    isGrounded: isCertain,
    asOf: source.recording.at,
    updatedAt: Math.max(source.recording.at, updatedAt),
  };
}
