// Converts between Envoy's messages and plain requests and responses.
import {
  contentLength,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { UPSTREAM_HEADER } from '../../engines/envoy-config/other-upstreams.js';
import type { BodyUse } from '../gateway/message-state.js';
import {
  BodyMode,
  CONTINUE_AND_REPLACE,
  HeaderMode,
  type CommonResponse,
  type HeaderMutation,
  type HttpHeaders,
  type ProcessingResponse,
} from './protocol.js';

type Message = HttpRequest | HttpResponse;

function readHeaders({ headers: list }: HttpHeaders): { pseudo: Map<string, string>; headers: HeaderMap } {
  const pseudo = new Map<string, string>();
  const headers = new Map<string, string[]>();
  for (const { key, raw_value: raw, value } of list?.headers ?? []) {
    const text = raw?.length ? raw.toString('latin1') : (value ?? '');
    if (key.startsWith(':')) pseudo.set(key, text);
    else if (headers.has(key)) headers.get(key)?.push(text);
    else headers.set(key, [text]);
  }
  return { pseudo, headers };
}

export function readRequest(message: HttpHeaders): HttpRequest {
  const { pseudo, headers } = readHeaders(message);
  return {
    method: pseudo.get(':method') ?? '',
    host: pseudo.get(':authority') ?? '',
    target: pseudo.get(':path') ?? '',
    headers,
    body: undefined,
  };
}

export function readResponse(message: HttpHeaders): HttpResponse {
  const { pseudo, headers } = readHeaders(message);
  return { status: Number(pseudo.get(':status')), headers, body: undefined };
}

/** Returns the mutation that turns `before` into `after`. */
function headerMutation(before: Message | undefined, after: Message): HeaderMutation {
  const mutation: HeaderMutation = { set_headers: [], remove_headers: [] };
  // Envoy reads `raw_value` only, and adds a second value only with `append`.
  const set = (key: string, value: string, index = 0) =>
    mutation.set_headers.push({
      header: { key, raw_value: Buffer.from(value, 'latin1') },
      append: index > 0 ? { value: true } : undefined,
    });

  if (before && 'status' in before && 'status' in after) {
    if (before.status !== after.status) set(':status', String(after.status));
  } else if (before && 'method' in before && 'method' in after) {
    if (before.method !== after.method) set(':method', after.method);
    if (before.target !== after.target) set(':path', after.target);
  }
  before?.headers.forEach((_, name) => after.headers.has(name) || mutation.remove_headers.push(name));
  after.headers.forEach((values, name) => {
    if (before?.headers.get(name) !== values) values.forEach((value, index) => set(name, value, index));
  });
  return mutation;
}

/** In a reply to headers, a new body replaces whatever was to follow. */
export function changes(before: Message, after: Message, phase: 'headers' | 'body'): CommonResponse {
  if (after === before) return {};
  const header_mutation = headerMutation(before, after);
  // Envoy has chosen the route before it calls Sqoin.
  const clear_route_cache =
    after.headers.has(UPSTREAM_HEADER) || before.headers.has(UPSTREAM_HEADER) || undefined;
  if (after.body === undefined || after.body === before.body) return { header_mutation, clear_route_cache };
  const status = phase === 'headers' ? CONTINUE_AND_REPLACE : undefined;
  return { status, header_mutation, clear_route_cache, body_mutation: { body: after.body } };
}

export function immediateResponse(response: HttpResponse): ProcessingResponse {
  const { status, body } = response;
  return {
    immediate_response: {
      status: { code: status },
      headers: headerMutation(undefined, response),
      body,
      details: response.headers.has('x-sqoin-mode') ? 'sqoin_answered' : 'sqoin_refused',
    },
  };
}

/**
 * BUFFERED fails a message that outgrows Envoy's buffer, so it is only for a length that is known to fit.
 * In the other two modes Envoy removes the content-length, so they are only for a message that has none.
 */
export function bodyModeFor(use: BodyUse, headers: HeaderMap): BodyMode {
  if (use === 'skip') return BodyMode.NONE;
  if (contentLength(headers) !== undefined) return BodyMode.BUFFERED;
  return use === 'buffer' ? BodyMode.BUFFERED_PARTIAL : BodyMode.STREAMED;
}

/** An override replaces the modes of both directions, so it names them all. */
export function modeOverride(request: BodyMode, response: BodyMode): ProcessingResponse['mode_override'] {
  // When a streamed body ends in trailers, only they tell that it has ended.
  const trailers = (mode: BodyMode) => (mode === BodyMode.STREAMED ? HeaderMode.SEND : HeaderMode.SKIP);
  return {
    request_header_mode: HeaderMode.SEND,
    request_body_mode: request,
    request_trailer_mode: trailers(request),
    response_header_mode: HeaderMode.SEND,
    response_body_mode: response,
    response_trailer_mode: trailers(response),
  };
}
