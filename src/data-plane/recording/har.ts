// HTTP Archive 1.2, as browsers and proxies write it.
import { statSync } from 'node:fs';
import { z } from 'zod';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { readText, unreadable } from '../../foundation/json/read-text.js';
import { charsetOf, encodeText, labelledUtf8 } from '../../foundation/http/charset.js';
import { xmlCharsetOf } from '../../foundation/http/codecs/xml-document.js';
import { contentTypeOf } from '../../foundation/http/media.js';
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
import type { Recording, StoredHeaders } from './recording.js';

export interface HarExchange {
  at: number | undefined;
  request: HttpRequest;
  /** Absent if none came, as for a request that a browser blocked. */
  response: HttpResponse | undefined;
  /** The entry has no `response` at all. */
  isQuestion: boolean;
  exported: { origin?: string | undefined; caller: string } | undefined;
}

const MAX_FILE_BYTES = 256 << 20;

const pairs = z.array(z.object({ name: z.string(), value: z.string().default('') })).default([]);
const entrySchema = z.object({
  startedDateTime: z
    .string()
    .refine((text) => !Number.isNaN(Date.parse(text)), 'expected a date and time')
    .optional(),
  request: z.object({
    method: z.string().regex(/^[A-Za-z-]+$/, 'expected a method such as GET'),
    url: z.string().refine((url) => URL.canParse(url), 'expected an absolute URL'),
    headers: pairs,
    cookies: pairs,
    postData: z
      .object({ mimeType: z.string().optional(), text: z.string().optional(), params: pairs })
      .nullish(),
  }),
  response: z
    .object({
      status: z.int().max(599),
      headers: pairs,
      content: z
        .object({
          mimeType: z.string().optional(),
          text: z.string().nullish(),
          size: z.number().optional(),
          encoding: z.string().optional(),
        })
        .default({}),
    })
    .nullish(),
  _sqoin: z.object({ origin: z.string(), caller: z.string().regex(/^[\da-f]{32}$/) }).optional(),
});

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
  } catch (error) {
    // The parser's message may quote the file, which holds credentials.
    const position = /at position \d+|end of JSON/
      .exec(messageOf(error))?.[0]
      .replace('end of JSON', 'at its end');
    throw new SqoinError('INVALID_HAR', `${place}: this is not valid JSON${position ? ` ${position}` : ''}`);
  }
}

function exchangeIn(entry: unknown, place: string): HarExchange {
  const parsed = entrySchema.safeParse(entry);
  if (!parsed.success) {
    const [{ path, message } = { path: [], message: '' }] = parsed.error.issues;
    throw new SqoinError('INVALID_HAR', `${place}: ${formatPath(path as JsonPath)}: ${message}`);
  }
  const { startedDateTime, request, response, _sqoin: exported } = parsed.data;
  const { host, pathname, search } = new URL(request.url);
  const { mimeType, text, params = [] } = request.postData ?? {};
  const sent = text ?? formatQuery(params.map(({ name, value }) => parameter(name, value)));
  const headers = headersIn(request.headers, mimeType);
  const cookie = toHeaderValue(request.cookies.map(({ name, value }) => `${name}=${value}`).join('; '));
  if (cookie && !headers.has('cookie')) headers.set('cookie', [cookie]);

  const { text: received, size = 0, encoding, mimeType: type } = response?.content ?? {};
  const method = request.method.toUpperCase();
  // A browser leaves out bodies that it no longer has, and that is not the same as an empty one.
  const isWhole = response && response.status >= 200 && (Boolean(received) || size <= 0 || method === 'HEAD');
  const responseHeaders = headersIn(response?.headers ?? [], received ? type : undefined);
  const decode = (content: string) =>
    encoding === 'base64' ? Buffer.from(content, 'base64') : bytesOf(content, responseHeaders);
  const body = received ? decode(received) : undefined;
  return {
    at: startedDateTime === undefined ? undefined : Date.parse(startedDateTime),
    request: {
      method,
      host,
      target: pathname + search,
      headers,
      body: sent ? bytesOf(sent, headers) : undefined,
    },
    response: isWhole ? { status: response.status, headers: responseHeaders, body } : undefined,
    isQuestion: !response,
    exported,
  };
}

/** A HAR holds text as Unicode. This restores the charset that the body names, or else corrects its label. */
function bytesOf(text: string, headers: HeaderMap): Buffer {
  const [utf8, label] = [Buffer.from(text), contentTypeOf(headers)];
  const charset = xmlCharsetOf(utf8, label);
  const bytes = charset === undefined ? utf8 : encodeText(text, charset);
  if (!bytes && charsetOf(label) !== undefined) headers.set('content-type', [labelledUtf8(label)]);
  return bytes ?? utf8;
}

/** A HAR has its bodies decoded, whatever the headers still say. */
function headersIn(list: z.output<typeof pairs>, mimeType: string | undefined): HeaderMap {
  const headers: HeaderMap = new Map();
  for (const pair of list) {
    const [name, value] = [pair.name.toLowerCase(), toHeaderValue(pair.value)];
    const isKept = isHeaderName(name) && !FRAMING_HEADERS.has(name) && name !== 'content-encoding';
    if (isKept && value !== undefined) headers.set(name, [...(headers.get(name) ?? []), value]);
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
