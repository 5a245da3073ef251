// Builds the message that goes on from the one that came in and what its translation gave.
import { SqoinError } from '../../foundation/util/errors.js';
import { offerReadableEncodings } from '../../foundation/http/encoding.js';
import { isJson, mediaType } from '../../foundation/http/media.js';
import {
  BYTE_VALIDATORS,
  copyOf,
  isRead,
  revised,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { hasDotSegment } from '../../foundation/http/path-template.js';
import { joinTarget, splitTarget } from '../../foundation/http/query.js';
import { editHeaders, editParameters, editQuery, editStatus } from './envelope.js';
import type { Route } from './routes.js';
import type { Translated } from './translator.js';

export const UNTRANSLATED: Translated = { edits: [] };

/** Returns `request` itself on a route that changes nothing. */
export function rewriteRequest(
  route: Route,
  parameters: ReadonlyMap<string, string>,
  request: HttpRequest,
  { body, edits }: Translated,
): HttpRequest {
  if (!route.translates) return request;
  const { upstream } = route.settings;
  const { path, query } = splitTarget(request.target);
  // With `..` a caller could leave the route's part of the upstream, and take the route's credential along.
  if (hasDotSegment(path)) throw new SqoinError('INVALID_PATH', 'the path has a . or .. segment');

  const newPath = route.upstreamPath?.fill(editParameters(parameters, edits)) ?? path;
  const newQuery = editQuery(query, edits, upstream.query);
  const target =
    newQuery === query ? newPath + request.target.slice(path.length) : joinTarget(newPath, newQuery);

  const headers = copyOf(request.headers);
  const method = upstream.method ?? request.method;
  const rewritten: HttpRequest = { method, host: request.host, target, headers, body: request.body };
  // A read gets no body that it did not come with, and loses one that was all moved into its path and query.
  if (body && !(isRead(method) && !request.body?.length)) {
    const isSpent = isRead(method) && body.length === 2 && body.toString() === '{}';
    if (!request.body?.length) headers.delete('content-encoding');
    replaceBody(rewritten, isSpent ? Buffer.alloc(0) : body);
  }
  editHeaders(headers, edits, upstream.headers);
  if (route.response?.needsBody) {
    // Part of a body cannot be mapped.
    headers.delete('range');
    headers.delete('if-range');
  }
  return rewritten;
}

/** What is added after the request has been noted for the record. */
export function finishRequest(
  request: HttpRequest,
  credential: UpstreamCredential | undefined,
  readsResponse: boolean,
): HttpRequest {
  if (!credential && !request.headers.has('accept-encoding')) return request;
  const headers = copyOf(request.headers);
  if (readsResponse) offerReadableEncodings(headers);
  if (credential) headers.set(credential.header, [credential.value]);
  return revised(request, headers, request.body);
}

/** The server's credential, which a route adds from the environment. */
export interface UpstreamCredential {
  header: string;
  /** With its prefix. */
  value: string;
  secret: string;
}

/** Returns `response` itself on a route that changes nothing. */
export function rewriteResponse(
  route: Route,
  response: HttpResponse,
  { body, edits }: Translated,
): HttpResponse {
  if (!route.translates && !body) return response;
  const rewritten = {
    status: editStatus(response.status, edits),
    headers: copyOf(response.headers),
    body: response.body,
  };
  if (body) replaceBody(rewritten, body);
  if (rewritten.status !== response.status && (rewritten.status === 204 || rewritten.status === 304)) {
    replaceBody(rewritten, Buffer.alloc(0));
  }
  editHeaders(rewritten.headers, edits, route.settings.response.headers);
  return rewritten;
}

/** For a HEAD or 304, whose headers describe a body that a GET would have had rewritten. */
export function forgetBytes(headers: HeaderMap): void {
  for (const name of BYTE_VALIDATORS) headers.delete(name);
  headers.delete('content-length');
}

function replaceBody(message: HttpRequest | HttpResponse, body: Buffer): void {
  const { headers } = message;
  message.body = body;
  forgetBytes(headers);
  // A chunked message stays chunked: a length beside that would be an error.
  if (!headers.has('transfer-encoding')) headers.set('content-length', [String(body.length)]);
  if (body.length === 0) {
    headers.delete('content-type');
    headers.delete('content-encoding');
  } else if (!isJson(mediaType(headers))) headers.set('content-type', ['application/json']);
}

/** `x-sqoin-*` is Sqoin's word alone. Returns the message itself if it has none. */
export function withoutOwnHeaders<Message extends { headers: HeaderMap }>(message: Message): Message {
  const isOwn = (name: string) => name.startsWith('x-sqoin-');
  for (const name of message.headers.keys()) {
    if (isOwn(name))
      return { ...message, headers: new Map([...message.headers].filter(([other]) => !isOwn(other))) };
  }
  return message;
}

export function withHeaders<Message extends HttpRequest | HttpResponse>(
  message: Message,
  added: Record<string, string | undefined>,
): Message {
  const headers = copyOf(message.headers);
  for (const name in added) if (added[name] !== undefined) headers.set(name, [added[name]]);
  return revised(message, headers, message.body);
}
