// Guesses a list that no recording covers. Only a threshold of 0 serves such a guess.
import { leavesOf } from '../../../foundation/json/convert.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { EntityStore } from '../entities/entity-store.js';
import { collectionKey } from '../entities/keys.js';
import { isUniqueId } from '../ids.js';
import type { ParsedRequest } from '../parsed-request.js';
import type { ListEvidence } from './evidence.js';
import { arrange } from './order.js';
import type { PredictedList } from './predicted-list.js';
import { passes } from './query.js';
import { asItem } from './update.js';

const PROBABILITY = { ofItems: 0.4, ofNone: 0.1 };

/** Lists the records that are known to be in the collection. Another collection's items are never used. */
export async function guessItems(
  entities: EntityStore,
  { segments }: ParsedRequest,
  evidence: ListEvidence,
): Promise<PredictedList | undefined> {
  const { filters, opaque, size } = evidence.query;
  const keys =
    evidence.startOf(evidence.query) === 0
      ? (entities.get('members', collectionKey(segments))?.keys ?? [])
      : [];
  await entities.load([
    ...keys,
    ...evidence.lists.map(({ recording }) => collectionKey(recording.request.segments)),
  ]);
  const ids = opaque.map(({ value }) => value).filter(isUniqueId);
  const matches = (record: Json) =>
    filters.every((filter) => passes(record, filter) !== false) &&
    ids.every((id) => leavesOf(record).some((leaf) => asText(leaf) === id));
  const rows = keys
    .flatMap((key) => entities.get('entity', key) ?? [])
    .filter(({ isDeleted, fields }) => !isDeleted && matches(fields))
    .map(({ fields }) => evidence.rowOf(asItem(fields, evidence).item));

  // If this caller's own POSTs fill such collections, one that it has not posted to is probably empty.
  const isFilledByPosts = evidence.lists.some(
    ({ recording }) =>
      Object.keys(entities.get('members', collectionKey(recording.request.segments))?.createdAt ?? {})
        .length > 0,
  );
  const hasSeenItems = evidence.lists.some((list) => list.rows.length > 0);
  const [sample] = rows;
  if (!sample && hasSeenItems && (filters.length + opaque.length > 0 || !isFilledByPosts)) return undefined;
  const items = (sample ? arrange(rows, evidence.ordersFor(sample)).rows : [])
    .slice(0, size)
    .map(({ item }) => item);
  const probability = sample ? PROBABILITY.ofItems : PROBABILITY.ofNone;
  return { items, body: undefined, headers: {}, probability, isGrounded: false, asOf: 0, updatedAt: 0 };
}
