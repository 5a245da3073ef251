import { leavesOf } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { HttpResponse } from '../../foundation/http/message.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { AnswerSource } from '../recording/recording.js';

/** What Sqoin says in place of an upstream that is down. */
export interface Answer {
  /** `cached` promises the very body that the upstream once gave to this request. */
  mode: 'cached' | 'predicted';
  /** A response on the server's side has yet to be translated. */
  side: 'consumer' | 'server';
  response: HttpResponse;
  confidence: number;
  /** What a draft was made from. Each kind is calibrated apart. */
  kind?: string;
  recordedAt?: number;
  mappingVersion?: string;
  /** The parts that lack a secret which the real answer had. */
  redacted: readonly string[];
  /** The fields that are null because nothing is known of them, by the server's names. */
  unknown?: readonly string[];
  sources?: readonly AnswerSource[];
}

/** Why the real error stands. */
export type Miss = 'no_recording' | 'deleted' | 'too_far' | 'low_confidence' | 'model_unsure';

/** The share of an answer that is still there, counting each leaf of the body and each lost header. */
export function intactShare(body: Json | undefined, lostHeaders: number): number {
  const leaves = body === undefined ? [] : leavesOf(body);
  const intact = leaves.filter((leaf) => !asText(leaf)?.includes(REDACTED)).length;
  // The status is always intact.
  return (intact + 1) / (leaves.length + lostHeaders + 1);
}
