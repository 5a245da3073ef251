import type { Json } from '../../../foundation/json/value.js';
import type { StoredHeaders } from '../../recording/recording.js';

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
