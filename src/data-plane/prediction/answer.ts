import { leavesOf, mapChildren } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import { toHeaderMap, type HttpResponse } from '../../foundation/http/message.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { AnswerSource } from '../recording/recording.js';
import type { DraftResponse } from './draft/draft.js';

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

/** A secret's value is unknown like any other, and a client could mistake its placeholder for the real thing. */
const withoutPlaceholders = (value: Json): Json =>
  asText(value) === REDACTED ? null : mapChildren(value, withoutPlaceholders);

type Drafted = Pick<
  DraftResponse,
  'status' | 'headers' | 'body' | 'confidence' | 'unknown' | 'asOf' | 'kind'
>;

export function answerOf({
  status,
  headers,
  body,
  confidence,
  unknown,
  asOf,
  kind,
}: Drafted): FallbackAnswer {
  let bytes = body === undefined ? Buffer.alloc(0) : writeJson(body);
  const isRedacted = bytes.includes(REDACTED);
  if (isRedacted && body !== undefined && /^(record|list|unseen)/.test(kind))
    bytes = writeJson(withoutPlaceholders(body));
  return {
    mode: 'predicted',
    side: 'server',
    kind,
    response: { status, headers: toHeaderMap(headers), body: bytes },
    confidence: Math.min(0.99, confidence) * (isRedacted ? intactShare(body, 0) : 1),
    recordedAt: asOf || undefined,
    redacted: isRedacted ? ['body'] : [],
    unknown,
  };
}
