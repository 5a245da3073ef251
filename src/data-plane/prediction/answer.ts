import { leavesOf } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { HttpResponse } from '../../foundation/http/message.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { AnswerSource } from '../recording/recording.js';

/** The response that Sqoin serves in place of an upstream that is down. */
export interface FallbackAnswer {
  /** `cached` promises the exact body that the upstream once returned for this request. */
  mode: 'cached' | 'predicted';
  /** Whose format the response is in. A `server` response has yet to be translated for the consumer. */
  side: 'consumer' | 'server';
  response: HttpResponse;
  confidence: number;
  /** The kind of draft that the answer came from, if any. Each kind is calibrated separately. */
  kind?: string;
  recordedAt?: number;
  mappingVersion?: string;
  /** The parts (`body` or header names) from which a secret in the real response was removed. */
  redacted: readonly string[];
  /** The paths, in the upstream's format, of the fields that are null because their value is unknown. */
  unknown?: readonly string[];
  sources?: readonly AnswerSource[];
}

/** Why no answer is served, so that the caller gets the upstream's real error. */
export type MissReason = 'no_recording' | 'deleted' | 'too_far' | 'low_confidence' | 'model_unsure';

/** The share of an answer that survived redaction, counting each leaf of the body and each removed header. */
export function intactShare(body: Json | undefined, lostHeaders: number): number {
  const leaves = body === undefined ? [] : leavesOf(body);
  const intact = leaves.filter((leaf) => !asText(leaf)?.includes(REDACTED)).length;
  // The status is always intact.
  return (intact + 1) / (leaves.length + lostHeaders + 1);
}
