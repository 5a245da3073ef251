// What is stored of a queued request: a ticket that anyone with the store can read, around sealed contents.
import type { HttpRequest } from '../../foundation/http/message.js';
import type { JsonPath } from '../../foundation/json/value.js';
import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { QueueItem } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { Sealer } from './sealer.js';

export const DEAD_LANE = 'dead';

export interface Summary {
  id: string;
  /** Its caller's, even while it lies in the dead lane. */
  lane: string;
  /** A read is queued only to be compared with its prediction. */
  kind: 'write' | 'read';
  route: string;
  method: string;
  path: string;
  at: number;
  attempts: number;
  /** Its body may have held its caller's credential. */
  hasSecretBody: boolean;
  /** Why the last attempt did not complete it. */
  problem?: { code: string; error: string } | undefined;
}

export interface QueuedWrite extends Summary {
  /** The attempts that count towards `queue.maxAttempts`. */
  failures: number;
  notBefore: number;
  /** The upstream's last refusal, with its secrets gone. */
  refusal?: StoredResponse | undefined;
  sealed: string;
}

/** An id that a prediction made up, and where its response has it. */
export interface Provisional {
  text: string;
  path: JsonPath;
}

/** What Sqoin expects the upstream to say. */
export interface PredictedOutcome {
  /** The response as the consumer gets it. */
  response: StoredResponse;
  confidence: number;
  /** It passed the route's threshold. */
  isTrusted: boolean;
  unknown: readonly string[];
  provisional: Provisional[];
  /** Both messages on the server's side, if later reads are to show the write. */
  effect?: { request: StoredRequest; response: StoredResponse; freshIds: readonly string[] } | undefined;
}

export interface QueuedRequest {
  /** As the consumer sent it, credentials and all. */
  request: HttpRequest;
  /** The same with its secrets gone. */
  shown: StoredRequest;
  origin: string;
  /** Whose reads may see it. */
  owner: string;
  /** It came by `POST /translate`, and leaves the same way. */
  isDirect: boolean;
  isIdempotent: boolean;
  /** False if the route records nothing. Then no body outlasts the replay. */
  isRecorded: boolean;
  hasSecretBody: boolean;
  /** The upstream was timing out when it was queued. */
  wasHanging: boolean;
  forecast: PredictedOutcome | undefined;
}

type PackedContents = Omit<QueuedRequest, 'request'> & {
  request: Omit<HttpRequest, 'headers' | 'body'> & { headers: [string, readonly string[]][]; body?: string };
};

const format = versioned<QueuedWrite>(1);

export const itemOf = (ticket: QueuedWrite, lane = ticket.lane): QueueItem => ({
  id: ticket.id,
  lane,
  value: format.encode(ticket),
});

export const ticketIn = (item: QueueItem | undefined): QueuedWrite | undefined => format.decode(item?.value);

export function summaryOf({
  id,
  lane,
  kind,
  route,
  method,
  path,
  at,
  attempts,
  hasSecretBody,
  problem,
}: Summary): Summary {
  return { id, lane, kind, route, method, path, at, attempts, hasSecretBody, problem };
}

export function sealContents(sealer: Sealer, id: string, { request, ...rest }: QueuedRequest): string {
  const packed = { ...request, headers: [...request.headers], body: request.body?.toString('base64') };
  return sealer.seal(id, JSON.stringify({ ...rest, request: packed } satisfies PackedContents));
}

export function openContents(sealer: Sealer, { id, sealed }: QueuedWrite): QueuedRequest | undefined {
  const text = sealer.open(id, sealed);
  if (text === undefined) return undefined;
  const { request, ...rest } = JSON.parse(text) as PackedContents;
  const body = request.body === undefined ? undefined : Buffer.from(request.body, 'base64');
  return { ...rest, request: { ...request, headers: new Map(request.headers), body } };
}
