// Builds the outgoing message from the incoming one and the result of its translation.
import { SqoinError } from '../../../foundation/util/errors.js';
import { CODECS } from '../../../foundation/http/codecs/index.js';
import { isPreflight } from '../../../foundation/http/media.js';
import {
  BYTE_VALIDATORS,
  copyOf,
  header,
  isRead,
  revised,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { hasDotSegment } from '../../../foundation/http/path-template.js';
import { joinTarget, splitTarget } from '../../../foundation/http/query.js';
import { editHeaders, editParameters, editQuery, editStatus } from './envelope.js';
import type { Route } from '../routing/routes.js';
import type { Translated } from './body-translator.js';

export const UNTRANSLATED: Translated = { edits: [] };

/** Returns `request` itself on a route that changes nothing. */
export function rewriteRequest(
  route: Route,
  parameters: ReadonlyMap<string, string>,
  request: HttpRequest,
  { body, contentType, edits }: Translated,
): HttpRequest {
  if (!route.translates) return request;
  const { upstream } = route.settings;
  const { path, query } = splitTarget(request.target);
  // With `..` a caller could leave the route's part of the upstream, and take the route's credential along.
  if (hasDotSegment(path)) throw new SqoinError('INVALID_PATH', 'the path has a . or .. segment');

  const isProbe = isPreflight(request);
  // A preflight has no body, so a path that a mapping fills in cannot be built for it.
  const keepsPath = isProbe && route.upstreamPath?.names.some((name) => !parameters.has(name));
  const newPath = keepsPath ? path : (route.upstreamPath?.fill(editParameters(parameters, edits)) ?? path);
  const newQuery = editQuery(query, edits, upstream.query);
  const target =
    newQuery === query ? newPath + request.target.slice(path.length) : joinTarget(newPath, newQuery);

  const headers = copyOf(request.headers);
  const method = isProbe ? request.method : (upstream.method ?? request.method);
  const rewritten: HttpRequest = { method, host: request.host, target, headers, body: request.body };
  // A read never gains a body, and it loses one whose fields were all moved into its path and query.
  if (body && !(isRead(method) && !request.body?.length)) {
    const isEmptied = isRead(method) && body.length === 2 && body.toString() === '{}';
    if (!request.body?.length) headers.delete('content-encoding');
    replaceBody(rewritten, isEmptied ? Buffer.alloc(0) : body, contentType);
  }
  const formats = route.response?.formats;
  if (formats && formats.from !== formats.to && !isProbe)
    headers.set('accept', [CODECS[formats.from].accept]);
  editHeaders(headers, edits, upstream.headers);
  // Part of a body's bytes cannot be mapped, but a range in another unit, such as `items`, is a whole document.
  if (route.response?.needsBody && /^\s*bytes\b/i.test(header(headers, 'range') ?? '')) {
    headers.delete('range');
    headers.delete('if-range');
  }
  return rewritten;
}

/** Returns `response` itself on a route that changes nothing. */
export function rewriteResponse(
  route: Route,
  response: HttpResponse,
  { body, contentType, edits }: Translated,
): HttpResponse {
  if (!route.translates && !body) return response;
  const rewritten = {
    status: editStatus(response.status, edits),
    headers: copyOf(response.headers),
    body: response.body,
  };
  if (body) replaceBody(rewritten, body, contentType);
  if (rewritten.status !== response.status && (rewritten.status === 204 || rewritten.status === 304)) {
    replaceBody(rewritten, Buffer.alloc(0));
  }
  editHeaders(rewritten.headers, edits, route.settings.response.headers);
  return rewritten;
}

/** Removes the headers that describe the exact bytes of a body, such as its ETag and its length. */
export function withoutByteValidators<Message extends HttpRequest | HttpResponse>(message: Message): Message {
  const headers = copyOf(message.headers);
  dropByteValidators(headers);
  return revised(message, headers, message.body);
}

function dropByteValidators(headers: HeaderMap): void {
  for (const name of BYTE_VALIDATORS) headers.delete(name);
  headers.delete('content-length');
}

export function replaceBody(message: HttpRequest | HttpResponse, body: Buffer, contentType?: string): void {
  const { headers } = message;
  message.body = body;
  dropByteValidators(headers);
  // A chunked message stays chunked: a length beside that would be an error.
  if (!headers.has('transfer-encoding')) headers.set('content-length', [String(body.length)]);
  if (body.length === 0) {
    headers.delete('content-type');
    headers.delete('content-encoding');
  } else if (contentType !== undefined) headers.set('content-type', [contentType]);
}
