/**
 * Lower-case names to their values, in order. A value holds one character per byte (latin1),
 * so that it goes back on the wire unchanged. The lists are shared between copies: replace them, never edit them.
 */
export type HeaderMap = Map<string, readonly string[]>;

export interface HttpRequest {
  method: string;
  host: string;
  /** Path and query, as on the request line. */
  target: string;
  headers: HeaderMap;
  /** The body as it is on the wire, so perhaps compressed. It is absent when there is none or it was not read. */
  body?: Buffer;
}

export interface HttpResponse {
  status: number;
  headers: HeaderMap;
  body?: Buffer;
}

/** Returns a copy with these headers and this body. A spread would be many times slower, as it sees two kinds of object. */
export function revised<Message extends HttpRequest | HttpResponse>(
  message: Message,
  headers: HeaderMap,
  body: Buffer | undefined,
): Message {
  return (
    'status' in message
      ? { status: message.status, headers, body }
      : { method: message.method, host: message.host, target: message.target, headers, body }
  ) as Message;
}

export const withBody = <Message extends HttpRequest | HttpResponse>(
  message: Message,
  body: Buffer | undefined,
) => revised(message, message.headers, body);

/** Returns a copy with these headers set. A header whose value is undefined is left as it was. */
export function withHeaders<Message extends HttpRequest | HttpResponse>(
  message: Message,
  added: Record<string, string | undefined>,
): Message {
  const headers = copyOf(message.headers);
  for (const name in added) if (added[name] !== undefined) headers.set(name, [added[name]]);
  return revised(message, headers, message.body);
}

/** This is faster than `new Map(headers)`, which uses an iterator. */
export function copyOf(headers: HeaderMap): HeaderMap {
  const copy: HeaderMap = new Map();
  headers.forEach((values, name) => copy.set(name, values));
  return copy;
}

export type PlainHeaders = Record<string, string | string[] | undefined>;

export function toHeaderMap(plain: PlainHeaders): HeaderMap {
  const headers: HeaderMap = new Map();
  for (const [name, value] of Object.entries(plain)) {
    if (value !== undefined) headers.set(name.toLowerCase(), [value].flat());
  }
  return headers;
}

export function toPlainHeaders(headers: HeaderMap): Record<string, string | string[]> {
  const plain: Record<string, string | string[]> = {};
  // Assigning to `__proto__` would set the prototype, and no real header has that name.
  headers.forEach(
    (values, name) =>
      name === '__proto__' || (plain[name] = values.length > 1 ? [...values] : (values[0] ?? '')),
  );
  return plain;
}

/** Repeated headers are joined, as HTTP defines. */
export function header(headers: HeaderMap, name: string): string | undefined {
  const values = headers.get(name);
  return values?.length === 1 ? values[0] : values?.join(name === 'cookie' ? '; ' : ', ');
}

/** The items of a comma-separated header, in lower case. */
export function headerItems(headers: HeaderMap, name: string): string[] {
  const items = header(headers, name)?.toLowerCase().split(',');
  return items ? items.map((item) => item.trim()).filter(Boolean) : [];
}

export function contentLength(headers: HeaderMap): number | undefined {
  const text = headers.get('content-length')?.[0];
  return text !== undefined && /^\d+$/.test(text) ? Number(text) : undefined;
}

export function isHeaderName(name: string): boolean {
  return /^[!#$%&'*+.^_`|~\w-]+$/.test(name);
}

/** Text as a header value, or undefined if it holds a control character such as a line break. */
export function toHeaderValue(text: string): string | undefined {
  return /[^\t\x20-\x7e\x80-\uffff]/.test(text) ? undefined : Buffer.from(text).toString('latin1');
}

export function fromHeaderValue(value: string): string {
  return Buffer.from(value, 'latin1').toString();
}

/** Headers about one connection or about how the body is framed on it. */
export const FRAMING_HEADERS: ReadonlySet<string> = new Set([
  'connection',
  'content-length',
  'expect',
  'host',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/** Headers that only Sqoin or Envoy may set. */
export function isReservedHeader(name: string): boolean {
  return FRAMING_HEADERS.has(name) || name === 'content-encoding' || /^x-(sqoin|envoy)-/.test(name);
}

/** Headers that describe a body's exact bytes, and so become wrong when it is rewritten. */
export const BYTE_VALIDATORS: readonly string[] = [
  'etag',
  'digest',
  'content-digest',
  'repr-digest',
  'content-md5',
  'accept-ranges',
];

export const isRead = (method: string): boolean => method === 'GET' || method === 'HEAD';
export const isSuccess = (status: number): boolean => status >= 200 && status < 300;
export const isUnavailable = (status: number): boolean => status >= 502 && status <= 504;
