// HTTP Archive 1.2, as browsers and proxies write it.
import { statSync } from 'node:fs';
import { z } from 'zod';
import { SqoinError } from '../../foundation/util/errors.js';
import { readText, unreadable } from '../../foundation/json/read-text.js';
import { FENCED, commonMistake, lineOfFence } from '../../foundation/json/file-problems.js';
import { parseJson } from '../../foundation/json/parse.js';
import { JsonError } from '../../foundation/json/scan.js';
import { isJson, mediaType } from '../../foundation/http/media.js';
import {
  FRAMING_HEADERS,
  isHeaderName,
  toHeaderMap,
  toHeaderValue,
  fromHeaderValue,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { formatQuery, parameter, parseQuery, splitTarget } from '../../foundation/http/query.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';
import { bytesOfContent, bytesOfText } from './har-body.js';
import type { Recording, StoredHeaders } from './recording.js';

export interface HarExchange {
  at: number | undefined;
  request: HttpRequest;
  response: HttpResponse | undefined;
  /** Why `response` is absent: the URL is not HTTP, no response came, or the file lacks one of the bodies. */
  gap?: 'scheme' | 'response' | 'body' | undefined;
  /** The entry has no `response` at all. */
  isQuestion: boolean;
  exported: { origin?: string | undefined; caller: string } | undefined;
}

const MAX_FILE_BYTES = 256 << 20;
/** Chrome nests the call stacks that led to a request, far deeper than other files go. */
const MAX_EXPLAINED_DEPTH = 600;

/** Exporters write null, or nothing, for what they do not know. */
const optional = <T extends z.ZodType>(schema: T) =>
  schema.nullish().transform((value) => value ?? undefined);
const pairValue = optional(z.union([z.string(), z.number(), z.boolean()])).transform((value) =>
  String(value ?? ''),
);
const pairs = optional(z.array(z.object({ name: z.string(), value: pairValue }))).transform(
  (list) => list ?? [],
);
const number = optional(
  z.preprocess((value) => (typeof value === 'string' ? Number(value) : value), z.number()),
);
const responseSchema = z.object({
  status: number,
  headers: pairs,
  bodySize: number,
  content: optional(
    z.object({
      mimeType: optional(z.string()),
      text: optional(z.string()),
      size: number,
      encoding: optional(z.string()),
    }),
  ),
});
const entrySchema = z.object({
  startedDateTime: optional(
    z.string().refine((text) => !Number.isNaN(Date.parse(text)), 'expected a date and time'),
  ),
  request: z.object({
    method: z.string().regex(/^[A-Za-z-]+$/, 'expected a method such as GET'),
    url: z.string().refine((url) => URL.canParse(url), 'expected an absolute URL'),
    headers: pairs,
    cookies: pairs,
    bodySize: number,
    postData: optional(
      z.object({ mimeType: optional(z.string()), text: optional(z.string()), params: pairs }),
    ),
  }),
  response: optional(responseSchema),
  _sqoin: z.object({ origin: z.string(), caller: z.string().regex(/^[\da-f]{32}$/) }).optional(),
});

type HarResponse = z.output<typeof responseSchema>;

export function readHar(file: string): HarExchange[] {
  if (sizeOf(file) > MAX_FILE_BYTES)
    throw new SqoinError('FILE_TOO_LARGE', `${file} is larger than ${MAX_FILE_BYTES >> 20} MiB`);
  const har = z
    .object({ log: z.object({ entries: z.array(z.unknown()) }) })
    .safeParse(parse(readText(file), file));
  if (!har.success)
    throw new SqoinError('INVALID_HAR', `${file}: this is no HAR file; it has no list log.entries`);
  return har.data.log.entries.map((entry, index) => exchangeIn(entry, `${file}: entry ${index + 1}`));
}

export const readHarEntry = (line: string, place: string): HarExchange =>
  exchangeIn(parse(line, place), place);

function sizeOf(file: string): number {
  try {
    return statSync(file).size;
  } catch (cause) {
    throw unreadable(file, cause);
  }
}

/** Bodies are text inside a HAR, so no number of theirs passes through a double. */
function parse(text: string, place: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The message of JSON.parse may quote the file, which holds credentials.
    throw new SqoinError('INVALID_HAR', `${place}: this is not valid JSON${whyInvalid(text)}`);
  }
}

function whyInvalid(text: string): string {
  const fence = lineOfFence(text);
  if (fence !== undefined) return ` on line ${fence}: ${FENCED}`;
  const bytes = Buffer.from(text);
  try {
    parseJson(bytes, { maxDepth: MAX_EXPLAINED_DEPTH });
  } catch (error) {
    if (error instanceof JsonError && error.code === 'INVALID_JSON')
      return ` on line ${error.line}, column ${error.column}: ${commonMistake(error, bytes) ?? error.reason}`;
  }
  return '';
}

function exchangeIn(entry: unknown, place: string): HarExchange {
  const parsed = entrySchema.safeParse(entry);
  if (!parsed.success) {
    const [{ path, message } = { path: [], message: '' }] = parsed.error.issues;
    throw new SqoinError('INVALID_HAR', `${place}: ${formatPath(path as JsonPath)}: ${message}`);
  }
  const { startedDateTime, request, response, _sqoin: exported } = parsed.data;
  const { protocol, host, pathname, search } = new URL(request.url);
  const { mimeType, text, params = [] } = request.postData ?? {};
  const sent = text || formatQuery(params.map(({ name, value }) => parameter(name, value)));
  const headers = headersIn(request.headers, mimeType);
  const cookie = toHeaderValue(request.cookies.map(({ name, value }) => `${name}=${value}`).join('; '));
  if (cookie && !headers.has('cookie')) headers.set('cookie', [cookie]);

  const method = request.method.toUpperCase();
  const status = response?.status ?? 0;
  // Chromium leaves out a body that was sent as a Blob, and only this header shows that there was one.
  const lacksSent = !sent && ((request.bodySize ?? 0) > 0 || Number(valueIn(request, 'content-length')) > 0);
  let gap: HarExchange['gap'];
  if (!/^https?:$/.test(protocol)) gap = 'scheme';
  else if (!response || status < 200 || status > 599) gap = 'response';
  else if (lacksSent || (method !== 'HEAD' && lacksBody(response))) gap = 'body';
  const received = response && !gap ? responseIn(response) : undefined;
  // A browser shows a revalidated response as a 304 with the body from its cache.
  if (received?.status === 304 && received.body) {
    received.status = 200;
    for (const name of ['if-none-match', 'if-modified-since']) headers.delete(name);
  }
  return {
    at: startedDateTime === undefined ? undefined : Date.parse(startedDateTime),
    request: {
      method,
      host,
      target: pathname + search,
      headers,
      body: sent ? bytesOfText(sent, headers) : undefined,
    },
    response: received,
    gap,
    isQuestion: !response,
    exported,
  };
}

const valueIn = ({ headers }: Pick<HarResponse, 'headers'>, wanted: string): string | undefined =>
  headers.find(({ name }) => name.toLowerCase() === wanted)?.value;

/** A browser leaves out bodies that it no longer has, often with a size of 0 or -1. Those are not empty bodies. */
function lacksBody(response: HarResponse): boolean {
  const { status = 0, bodySize = 0, content } = response;
  const size = content?.size ?? 0;
  if (content?.text || status === 204 || status === 205 || status === 304) return false;
  const length = valueIn(response, 'content-length');
  if (size > 0 || length === '0') return size > 0;
  // Browsers never keep the body of a redirect, and clients do not need it.
  if (status >= 300 && status < 400) return false;
  if (bodySize > 0 || Number(length) > 0 || size < 0) return true;
  return content?.text === undefined && isJson(mediaType(headersIn(response.headers, content?.mimeType)));
}

function responseIn(response: HarResponse) {
  const { status = 0, content } = response;
  const headers = headersIn(response.headers, content?.text ? content.mimeType : undefined);
  const body = content?.text
    ? bytesOfContent({ ...content, text: content.text }, headers, valueIn(response, 'content-encoding'))
    : undefined;
  return { status, headers, body };
}

/** A HAR has its bodies decoded, whatever the headers still say. */
function headersIn(list: z.output<typeof pairs>, mimeType: string | undefined): HeaderMap {
  const headers: HeaderMap = new Map();
  for (const pair of list) {
    const name = pair.name.toLowerCase();
    if (!isHeaderName(name) || FRAMING_HEADERS.has(name) || name === 'content-encoding') continue;
    // Some exporters join the values of a repeated header with line breaks.
    const values = pair.value.split(/\r?\n/).flatMap((value) => toHeaderValue(value) ?? []);
    if (values.length > 0) headers.set(name, [...(headers.get(name) ?? []), ...values]);
  }
  const type = mimeType && toHeaderValue(mimeType);
  if (type && !headers.has('content-type')) headers.set('content-type', [type]);
  return headers;
}

/** The consumer's request with the server's response, which is what an import takes. */
export function harEntryOf({
  at,
  route,
  caller,
  origin,
  consumerRequest,
  serverResponse,
  consumerResponse,
}: Recording): object {
  const { method, host, target, headers, body } = consumerRequest;
  const response = serverResponse ?? consumerResponse;
  const common = { httpVersion: 'HTTP/1.1', cookies: [], headersSize: -1, bodySize: -1 };
  const typeOf = (stored: StoredHeaders) => String(stored['content-type'] ?? 'application/json');
  return {
    startedDateTime: new Date(at).toISOString(),
    time: 0,
    request: {
      method,
      url: `http://${host || 'localhost'}${target}`,
      headers: pairsOf(headers),
      queryString: parseQuery(splitTarget(target).query).map(({ name, value }) => ({ name, value })),
      postData: body === undefined ? undefined : { mimeType: typeOf(headers), text: body },
      ...common,
    },
    response: {
      status: response.status,
      statusText: '',
      headers: pairsOf(response.headers),
      content: {
        size: Buffer.byteLength(response.body ?? ''),
        mimeType: typeOf(response.headers),
        text: response.body ?? '',
      },
      redirectURL: String(response.headers.location ?? ''),
      ...common,
    },
    cache: {},
    timings: { send: 0, wait: 0, receive: 0 },
    _sqoin: { route, origin: origin ?? host.toLowerCase(), caller },
  };
}

const pairsOf = (headers: StoredHeaders) =>
  [...toHeaderMap(headers)].flatMap(([name, values]) =>
    values.map((value) => ({ name, value: fromHeaderValue(value) })),
  );
