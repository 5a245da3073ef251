import type { ListEvidence, RecordedList } from './evidence.js';
import { arrange, KNOWN_ORDER } from './order.js';
import { predicted, type PredictedList } from './predicted-list.js';
import type { UpdatedList } from './update.js';

/** A response that has never mentioned paging is rarely cut when it grows. */
const STAYS_WHOLE = 0.9;

/** Orders and pages the updated items of the request's own list. */
export function fromSameQuery(
  list: RecordedList,
  updated: UpdatedList,
  evidence: ListEvidence,
): PredictedList {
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
      // Records with serial ids are nearly always listed by id. For others, and for a requested order, evidence is needed.
      const isConventional = query.sortSignature === '' && /^\d+$/.test(sample.id ?? '');
      isCertain &&= arranged.probability >= (isConventional ? 0.5 : KNOWN_ORDER);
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
