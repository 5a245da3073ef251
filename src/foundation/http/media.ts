import { contentLength, isRead, type HeaderMap, type HttpRequest } from './message.js';

/** `application/json` for `Application/JSON; charset=UTF-8`, and '' when there is no content type. */
export const mediaType = (headers: HeaderMap): string => mediaTypeIn(contentTypeOf(headers));

export const contentTypeOf = (headers: HeaderMap): string => headers.get('content-type')?.[0] ?? '';

export function mediaTypeIn(contentType: string): string {
  const end = contentType.indexOf(';');
  return (end === -1 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART_FORM = 'multipart/form-data';
export const HTML = 'text/html';

/** The word `json` may stand anywhere in a subtype, as in `problem+json`, `x-amz-json-1.1` and `json-rpc`. */
const JSON_TYPE = /^[^/]+\/(.*[+.-])?json($|[+.-])/;
/** These types hold a sequence of documents. So do `x-ndjson` and `jsonl`, in which `json` is no word. */
const JSON_SEQUENCE = /json-(seq|stream|lines)|\/stream\+json$/;

export function isJson(type: string): boolean {
  return (
    type === 'application/json' || (JSON_TYPE.test(type) && !JSON_SEQUENCE.test(type) && !isStream(type))
  );
}

/** XHTML is a page, like HTML, and not data. */
export const isXml = (type: string): boolean => /[/+]xml$/.test(type) && type !== 'application/xhtml+xml';

export const isCsv = (type: string): boolean => /[/+-]csv$|^text\/tab-separated-values$/.test(type);

/** The Prometheus exposition format is `text/plain` or OpenMetrics. */
export const isPlainText = (type: string): boolean =>
  type === 'text/plain' || type === 'application/openmetrics-text';

/** Whether a request is a browser's CORS preflight. */
export const isPreflight = ({ method, headers }: HttpRequest): boolean =>
  method === 'OPTIONS' && headers.has('access-control-request-method');

/** Whether a body is an open-ended stream, which would hang if it were buffered. */
export function isStream(type: string): boolean {
  return type === 'text/event-stream' || /^application\/(grpc|connect\+)/.test(type);
}

/** Whether a request opens a WebSocket, a tunnel or a gRPC call. */
export function isConversation(method: string, headers: HeaderMap): boolean {
  const isUpgrade = headers.has('upgrade') && isRead(method) && !contentLength(headers);
  return method === 'CONNECT' || isUpgrade || isStream(mediaType(headers));
}
