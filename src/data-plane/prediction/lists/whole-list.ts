import { asObject } from '../../../foundation/json/parse.js';
import type { ListEvidence, RecordedList } from './evidence.js';
import { arrange, KNOWN_ORDER, type Row } from './order.js';
import { echoesQuery } from './page.js';
import { predicted, type PredictedList } from './predicted-list.js';
import { passes } from './query.js';
import type { UpdatedList } from './update.js';

/** A query that was never sent may meet a rule that no recording has shown. */
const NEW_QUERY = 0.98;

/** Whether a recorded list is complete, and holds every item that the request could return. */
export function covers(list: RecordedList, evidence: ListEvidence): boolean {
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
export function fromWholeList(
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
