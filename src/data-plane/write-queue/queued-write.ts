// The stored form of a queued request: readable metadata (`QueuedWrite`) around encrypted contents
// (`QueuedRequest`). The field names in this file are part of the store format.
import type { HttpRequest } from '../../foundation/http/message.js';
import type { JsonPath } from '../../foundation/json/value.js';
import type { Principal } from '../callers/principal.js';
import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { QueueItem } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { QueueKeyring } from './keyring.js';

export const DEAD_LETTERS = 'dead';

export interface WriteSummary {
  id: string;
  /** The caller's partition, even while the request is among the dead letters. */
  lane: string;
  /** A read is queued only so that its real response can be compared with its prediction. */
  kind: 'write' | 'read';
  route: string;
  method: string;
  path: string;
  at: number;
  attempts: number;
  /** Whether the body may contain the caller's credential. */
  hasSecretBody: boolean;
  /** Why the last attempt did not complete it. */
  problem?: { code: string; error: string } | undefined;
}

export interface QueuedWrite extends WriteSummary {
  /** The attempts that count towards `queue.maxAttempts`. */
  failures: number;
  notBefore: number;
  /** Whether an attempt has ended without showing what became of the request. */
  mayHaveArrived?: boolean | undefined;
  /** The response that refused the last attempt, with secrets redacted. */
  refusal?: StoredResponse | undefined;
  /** When the write first got a 401, and the signature of the tokens with which it last did. */
  unauthorized?: { since: number; tokens: string } | undefined;
  sealed: string;
}

/** An id that a prediction invented, and its path in the predicted response. */
export interface ProvisionalId {
  text: string;
  path: JsonPath;
}

/** The response that Sqoin predicts the upstream will give. */
export interface PredictedOutcome {
  /** The response as the consumer gets it. */
  response: StoredResponse;
  confidence: number;
  /** Whether the confidence reached the route's threshold. */
  isTrusted: boolean;
  unknown: readonly string[];
  provisional: ProvisionalId[];
  /** The request and response in the upstream's format. It is set if later reads should reflect the write. */
  effect?: { request: StoredRequest; response: StoredResponse; freshIds: readonly string[] } | undefined;
}

export interface QueuedRequest {
  /** The request as the consumer sent it, including credentials. */
  request: HttpRequest;
  /** The request with secrets redacted. */
  shown: StoredRequest;
  origin: string;
  /** Only reads that may see this owner's data reflect the write. */
  owner: string;
  /** What its verified credentials stood for when it was queued. Newer tokens for these may be sent in their place. */
  principals?: readonly Principal[] | undefined;
  /** Whether the request came through `POST /translate` and not Envoy. It is replayed the same way. */
  isDirect: boolean;
  isIdempotent: boolean;
  /** False if the route records nothing, in which case no body is kept after the replay. */
  isRecorded: boolean;
  hasSecretBody: boolean;
  /** Whether the upstream was timing out when the request was queued. */
  wasHanging: boolean;
  /** Whether the caller's own attempt may have reached the upstream. Release af67b98 did not store this. */
  mayHaveArrived?: boolean | undefined;
  forecast: PredictedOutcome | undefined;
}

type PackedContents = Omit<QueuedRequest, 'request'> & {
  request: Omit<HttpRequest, 'headers' | 'body'> & { headers: [string, readonly string[]][]; body?: string };
};

const format = versioned<QueuedWrite>(1);

export const toQueueItem = (write: QueuedWrite, partition = write.lane): QueueItem => ({
  id: write.id,
  partition,
  value: format.encode(write),
});

export const fromQueueItem = (item: QueueItem | undefined): QueuedWrite | undefined =>
  format.decode(item?.value);

export function summaryOf(write: WriteSummary): WriteSummary {
  const { id, lane, kind, route, method, path, at, attempts, hasSecretBody, problem } = write;
  return { id, lane, kind, route, method, path, at, attempts, hasSecretBody, problem };
}

export function encryptContents(
  keyring: QueueKeyring,
  id: string,
  { request, ...rest }: QueuedRequest,
): string {
  const packed = { ...request, headers: [...request.headers], body: request.body?.toString('base64') };
  return keyring.encrypt(id, JSON.stringify({ ...rest, request: packed } satisfies PackedContents));
}

export function decryptContents(
  keyring: QueueKeyring,
  { id, sealed }: QueuedWrite,
): QueuedRequest | undefined {
  const text = keyring.decrypt(id, sealed);
  if (text === undefined) return undefined;
  const { request, ...rest } = JSON.parse(text) as PackedContents;
  const body = request.body === undefined ? undefined : Buffer.from(request.body, 'base64');
  return { ...rest, request: { ...request, headers: new Map(request.headers), body } };
}
