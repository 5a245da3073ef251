import type { HttpResponse } from '../../foundation/http/message.js';
import { compressed } from '../../foundation/store/compressed.js';
import type { Circumstances } from './circumstances.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { RequestContext } from './request-context.js';

/** How an exchange ended. `refused` is Sqoin's own error, and `failed` an outage that went unanswered. */
export const MODES = ['live', 'cached', 'predicted', 'queued', 'dummy', 'refused', 'failed'] as const;
export type Mode = (typeof MODES)[number];

/** A group of requests whose responses should all have one shape. */
export interface WatchedEndpoint {
  /** The lineage of its repairs in the catalog. */
  line: string;
  /** Such as `GET /users/{id}`. */
  subject: string;
}

/** A recording that an answer was made from. */
export interface AnswerSource {
  id: string;
  /** Such as `GET /users/7`, with no secret in it. */
  request: string;
  /** This is absent for the request's own recording. */
  distance?: number | undefined;
}

export function answerSourceOf({
  id,
  consumerRequest: { method, target },
  distance,
}: Recording & { distance?: number }): AnswerSource {
  return { id, request: `${method} ${target.slice(0, 200)}`, distance };
}

/** A successful write, which makes earlier recordings of its path stale. */
export interface Invalidation {
  method: string;
  at: number;
  /** This is false for a DELETE with a query or body, which may have removed only part of what its path names. */
  isWhole: boolean;
  /** The write itself was not recorded, so not even its own caller's entity store shows it. */
  isUnrecorded?: boolean;
  /** What a GraphQL mutation or a JSON-RPC call changes, which its path does not say. */
  subjects?: readonly string[] | undefined;
}

export type ObservedInvalidation = Invalidation & RequestContext;

/** An exchange as it happened, secrets and all. It never leaves the process. */
export interface Observation extends RequestContext {
  route: string;
  /** When the request arrived. The answer is at least as fresh as this. */
  at: number;
  mode: Mode;
  mappingVersion: string | undefined;
  /** The share of the route's responses that Sqoin sees, if the route is on sampled standby. */
  sample: number | undefined;
  error: string | undefined;
  sources: readonly AnswerSource[] | undefined;
  serverResponse: HttpResponse | undefined;
  consumerResponse: HttpResponse;
  /** What the route added to the request, which the upstream might echo. */
  credential: string | undefined;
  /** Why an outage went unanswered. */
  miss: string | undefined;
  /**
   * What the response means for its request's entry in the cache. `store` replaces the entry, `redirect` does so only if
   * there is nothing better, `renew` is a 304, and `withdraw` is a newer response that cannot be stored.
   */
  cacheUpdate: 'store' | 'redirect' | 'renew' | 'withdraw' | undefined;
  /** Whether the predictor may learn from it. */
  isEvidence: boolean;
  /** The predictor should have learned from it, but it was sampled out or dropped. */
  isEvidenceLost?: boolean;
  isLogged: boolean;
  /** This is set for one call out of an exchange. The exchange counts once in the metrics, however many it has. */
  call?: { isCounted: boolean };
  /** The number of exchanges that the traffic log left out just before this one. */
  skippedBefore?: number;
  /** This is set if the exchange is also to be predicted, to measure the predictor at this threshold. */
  accuracySample: { minConfidence: number } | undefined;
  /** A write's invalidation, which must be marked as unrecorded if this observation is dropped. */
  invalidation: ObservedInvalidation | undefined;
  /** This is set if the shape of the upstream's response is watched for drift. */
  endpoint: (() => WatchedEndpoint) | undefined;
  /** That shape after a repair, if there was one. */
  repairedShape: string[] | undefined;
}

export type StoredHeaders = Record<string, string | string[]>;

export interface StoredRequest {
  method: string;
  host: string;
  target: string;
  headers: StoredHeaders;
  /** The body is stored decompressed. Only JSON, XML and forms are kept, since only there can secrets be found. */
  body?: string;
}

export interface StoredResponse {
  status: number;
  headers: StoredHeaders;
  body?: string;
  /** This is set if the body is text other than JSON. It is the charset in which that text came. */
  charset?: string;
}

/** An exchange as it is stored: with no secret in it. */
export interface Recording {
  id: string;
  at: number;
  route: string;
  mode: Mode;
  /** A keyed hash of the caller's credentials. */
  caller: string;
  origin?: string;
  mappingVersion?: string;
  /** This is set if the exchange was one of a sample, so that newer responses may have passed unseen. */
  sample?: number;
  error?: string;
  /** Why an outage went unanswered, as in `x-sqoin-miss`. */
  miss?: string;
  /** The number of exchanges that the traffic log left out just before this one, because it was sampling. */
  skippedBefore?: number;
  sources?: readonly AnswerSource[];
  consumerRequest: StoredRequest;
  serverRequest?: StoredRequest;
  serverResponse?: StoredResponse;
  consumerResponse: StoredResponse;
  /** What the consumer's response lost with its secrets: `body`, and names of headers. */
  redacted: string[];
}

export type CachedRecording = Recording & { circumstances?: Circumstances | undefined };

/** Where nothing was translated, the server's side is the consumer's and is written once. */
export type PackedRecording = Omit<Recording, 'serverRequest' | 'serverResponse'> & {
  serverRequest?: StoredRequest | 'same';
  serverResponse?: StoredResponse | 'same';
};

export function pack(recording: Recording): PackedRecording {
  const { consumerRequest, serverRequest, serverResponse, consumerResponse } = recording;
  return {
    ...recording,
    serverRequest: serverRequest === consumerRequest ? 'same' : serverRequest,
    serverResponse: serverResponse === consumerResponse ? 'same' : serverResponse,
  };
}

export function unpack(packed: PackedRecording): Recording {
  const { consumerRequest, serverRequest, serverResponse, consumerResponse } = packed;
  return {
    ...packed,
    serverRequest: serverRequest === 'same' ? consumerRequest : serverRequest,
    serverResponse: serverResponse === 'same' ? consumerResponse : serverResponse,
  };
}

export const recordingFormat = compressed(2, versioned<PackedRecording>(1));

/** The predictor ignores larger exchanges, because parsing them would block requests. */
const MAX_STUDIED_CHARACTERS = 256 << 10;

export const isTooLarge = (request: StoredRequest, response: StoredResponse): boolean =>
  (request.body?.length ?? 0) + (response.body?.length ?? 0) > MAX_STUDIED_CHARACTERS;
