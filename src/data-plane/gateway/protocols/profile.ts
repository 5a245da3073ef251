import { jsonCodec } from '../../../foundation/http/codecs/json.js';
import { withHeaders, type HttpRequest } from '../../../foundation/http/message.js';
import type { Json } from '../../../foundation/json/value.js';

/** `other` is for requests that neither read nor change data, such as a CORS preflight or a subscription. */
export type OperationKind = 'read' | 'write' | 'other';

/** One GraphQL operation or JSON-RPC call. A batch has several, and each is recorded and answered by itself. */
export interface Call {
  /** The operation's name or the method, on which a route can match. */
  name: string | undefined;
  /** This is absent if the request does not show it, as in JSON-RPC. */
  kind: OperationKind | undefined;
  /** The call as a request of its own, without what changes from one time to the next. It is the recording's key. */
  request: HttpRequest;
  /** Names what the call reads or changes. A write outdates its caller's reads that share a subject with it. */
  subjects: (kind: 'read' | 'write') => readonly string[];
}

/** What a response holds for one call: an answer, or errors alone, which are `denied` if they are not temporary. */
export type CallResult = Json | typeof FAILED | typeof DENIED;
export const FAILED = Symbol('failed');
export const DENIED = Symbol('denied');

/** The calls in one request, with the way in which their protocol puts their results into one response. */
export interface CallSet {
  protocol: 'graphql' | 'json-rpc' | 'aws-json' | 'rest';
  calls: readonly Call[];
  isBatch: boolean;
  /** This is absent if the status says how the one call went, and the response is its answer in any format. */
  results?: {
    /** Returns one result for each call. */
    split(body: Json): CallResult[];
    isAnswer(result: Json): boolean;
    join(answers: readonly Json[]): Json;
  };
}

/** Recognises the requests of one protocol. `body` is absent if the request has none, or it could not be read. */
export type ProtocolProfile = (request: HttpRequest, body: Json | undefined) => CallSet | undefined;

/** A larger batch is passed on as one write that Sqoin does not understand. */
export const MAX_BATCH_CALLS = 100;

/** Returns a POST of `body` that has the request's headers. */
export function asJsonPost(request: HttpRequest, target: string, body: Json): HttpRequest {
  const post = { ...request, method: 'POST', target, body: jsonCodec.encode(body) };
  return withHeaders(post, { 'content-type': jsonCodec.mediaType, 'content-encoding': undefined });
}
