import type { Json } from '../../../foundation/json/value.js';
import type { StoredHeaders } from '../../recording/recording.js';
import type { RecordedList } from './evidence.js';
import type { Row } from './order.js';
import { totalHeaders, withPage } from './page.js';
import type { UpdatedList } from './update.js';

const UNGROUNDED = 0.4;

export interface PredictedList {
  items: Json[];
  /** The items in their envelope. A guess has none, because no recording of this collection provides one. */
  body: Json | undefined;
  headers: StoredHeaders;
  /** The probability that these are the right items in the right order. */
  probability: number;
  /** False if the answer rests on behaviour that the upstream has not shown. */
  isGrounded: boolean;
  /** When the list that the prediction starts from was recorded, or 0. */
  asOf: number;
  /** When the newest change that the answer shows was made, or `asOf`. */
  updatedAt: number;
}

export function predicted(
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
