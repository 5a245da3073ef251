// The responses that Sqoin makes itself, and the headers that it reserves.
import {
  header,
  toHeaderMap,
  withHeaders,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asObject } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import type { SqoinError } from '../../foundation/util/errors.js';
import type { AnswerSource, Mode } from '../recording/recording.js';
import type { Route } from './routing/routes.js';

export type MessageDirection = 'request' | 'response';

/** On a request this header holds a replay's signed token. On the response it says whether the upstream got the write. */
export const REPLAY_HEADER = 'x-sqoin-replay';

/** A caller can ask what became of its queued write under this path. */
export const QUEUE_STATUS_PATH = '/.sqoin/queue/';

/** A response that the consumer gets in place of the upstream's. */
export class LocalReply {
  constructor(
    readonly mode: Exclude<Mode, 'live'>,
    readonly response: HttpResponse,
    /** The recordings that an outage answer was made from. */
    readonly sources?: readonly AnswerSource[],
  ) {}
}

/** The statuses of faults in a request. Any other fault in a request is a 422, and any in a response is a 502. */
const REQUEST_STATUS: Readonly<Record<string, number>> = {
  INVALID_JSON: 400,
  JSON_TOO_DEEP: 400,
  INVALID_XML: 400,
  INVALID_ENCODING: 400,
  INVALID_PATH: 400,
  INVALID_REQUEST: 400,
  BODY_TOO_LARGE: 413,
  OUTPUT_TOO_LARGE: 413,
  NOT_JSON: 415,
  WRONG_FORMAT: 415,
  UNSUPPORTED_ENCODING: 415,
};

/** The statuses of faults that lie with neither the caller nor the upstream. */
const OWN_STATUS: Readonly<Record<string, number>> = {
  ENVOY_MISCONFIGURED: 500,
  INTERNAL: 500,
  MAPPING_UNAVAILABLE: 502,
  MODEL_FAILED: 502,
  MAPPING_NOT_READY: 503,
  MAPPING_IN_REVIEW: 503,
  TOO_MANY_SHAPES: 503,
  STORE_UNAVAILABLE: 503,
  STORE_REFUSED: 503,
};

export function jsonResponse(status: number, body: object): HttpResponse {
  const headers = toHeaderMap({ 'content-type': 'application/json' });
  return { status, headers, body: writeJson(fromPlain(body)) };
}

export const errorResponse = (status: number, code: string, message: string): HttpResponse =>
  jsonResponse(status, { error: message, code });

/** Refuses a request that is likely to succeed if it is sent again later. */
export function retryLater(seconds: number, code: string, message: string): LocalReply {
  const response = withHeaders(errorResponse(503, code, message), { 'retry-after': String(seconds) });
  return new LocalReply('refused', response);
}

export function refusal(direction: MessageDirection, { code, message }: SqoinError): LocalReply {
  const status = OWN_STATUS[code] ?? (direction === 'response' ? 502 : (REQUEST_STATUS[code] ?? 422));
  // When a response is refused the upstream has done its work, and the caller must be able to tell.
  const subject = direction === 'request' ? 'the request' : "the upstream's response";
  return new LocalReply('refused', errorResponse(status, code, `cannot translate ${subject}: ${message}`));
}

/** Answers for the upstream, and says so in `x-sqoin-mode` and, with `flagBody`, in the body. */
export function answer(
  route: Route,
  mode: 'cached' | 'predicted' | 'queued' | 'dummy',
  response: HttpResponse,
  sources?: readonly AnswerSource[],
): LocalReply {
  const members = route.flagsBody ? asObject(tryParseJson(response.body?.toString())) : undefined;
  const body = members
    ? writeJson(new Map(members).set(mode === 'dummy' ? 'dummyMode' : 'offlineMode', true))
    : response.body;
  // A cache downstream must not go on serving this answer after the upstream is back.
  const labels = { 'x-sqoin-mode': mode, 'cache-control': 'no-store', ...(members && { etag: undefined }) };
  return new LocalReply(mode, withHeaders({ ...response, body }, labels), sources);
}

/** Gives a reply its `content-length`. The reply to a HEAD has the length, and not the body. */
export function framed(
  { status, headers, body = Buffer.alloc(0) }: HttpResponse,
  method: string,
): HttpResponse {
  const isEmpty = status === 204 || status === 304;
  if (method !== 'HEAD')
    return withHeaders(
      { status, headers, body },
      { 'content-length': isEmpty ? undefined : String(body.length) },
    );
  // Envoy drops the length of a response whose body is replaced, and a response to a HEAD has none to replace.
  const length = body.length > 0 ? String(body.length) : header(headers, 'content-length');
  return withHeaders(
    { status, headers, body: undefined },
    { 'content-length': isEmpty ? undefined : length },
  );
}

/** Only Sqoin may set `x-sqoin-*`. The message itself is returned if it has no such header. */
export function withoutOwnHeaders<Message extends HttpRequest | HttpResponse>(message: Message): Message {
  const isOwn = (name: string) => name.startsWith('x-sqoin-');
  for (const name of message.headers.keys()) {
    if (isOwn(name))
      return { ...message, headers: new Map([...message.headers].filter(([other]) => !isOwn(other))) };
  }
  return message;
}
