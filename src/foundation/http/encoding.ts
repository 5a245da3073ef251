import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { SqoinError, codeOf } from '../util/errors.js';
import { headerItems, withHeaders, type HeaderMap, type HttpRequest } from './message.js';
import { isSignedHeader } from './signatures.js';

interface Limit {
  maxOutputLength: number;
}

interface ContentCoding {
  decode(body: Buffer, limit: Limit): Promise<Buffer>;
  decodeNow(body: Buffer, limit: Limit): Buffer;
  encode(body: Buffer): Promise<Buffer>;
}

// The asynchronous calls run on the thread pool, so a large body does not hold up other requests.
const gzip = promisify(zlib.gzip);
const deflate = promisify(zlib.deflate);
const inflate = promisify(zlib.inflate);
const inflateRaw = promisify(zlib.inflateRaw);
const brotli = promisify(zlib.brotliCompress);
const FAST = 3;
/** A body this small is decompressed in less time than it takes to hand it to the thread pool. */
const SMALL_BYTES = 4 << 10;

const GZIP: ContentCoding = {
  decode: promisify(zlib.gunzip),
  decodeNow: zlib.gunzipSync,
  encode: (body) => gzip(body, { level: FAST }),
};
const CODINGS = new Map<string, ContentCoding>([
  ['gzip', GZIP],
  ['x-gzip', GZIP],
  [
    'deflate',
    {
      // Some servers leave out the zlib wrapper that the name calls for.
      decode: (body, limit) => (hasZlibWrapper(body) ? inflate : inflateRaw)(body, limit),
      decodeNow: (body, limit) =>
        (hasZlibWrapper(body) ? zlib.inflateSync : zlib.inflateRawSync)(body, limit),
      encode: (body) => deflate(body, { level: FAST }),
    },
  ],
  [
    'br',
    {
      decode: promisify(zlib.brotliDecompress),
      decodeNow: zlib.brotliDecompressSync,
      encode: (body) => brotli(body, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: FAST } }),
    },
  ],
]);
const MAX_STACKED_CODINGS = 2;

function hasZlibWrapper(body: Buffer): boolean {
  return body.length > 1 && (body.readUInt8(0) & 0x0f) === 8 && body.readUInt16BE(0) % 31 === 0;
}

function codingsOf(headers: HeaderMap): ContentCoding[] {
  const names = headerItems(headers, 'content-encoding').filter((name) => name !== 'identity');
  const codings = names.flatMap((name) => CODINGS.get(name) ?? []);
  if (codings.length < names.length || codings.length > MAX_STACKED_CODINGS) {
    throw new SqoinError('UNSUPPORTED_ENCODING', 'the content-encoding is not gzip, deflate or br');
  }
  return codings;
}

export function bodyTooLarge(maxBytes: number, when = ''): SqoinError {
  return new SqoinError('BODY_TOO_LARGE', `the body is larger than limits.maxBodyBytes (${maxBytes})${when}`);
}

/** Undoes `content-encoding`, and stops as soon as the result passes `maxBytes`. */
export async function decodeBody(body: Buffer, headers: HeaderMap, maxBytes: number): Promise<Buffer> {
  if (body.length === 0) return body;
  for (const coding of codingsOf(headers).reverse()) {
    try {
      const limit = { maxOutputLength: maxBytes };
      // A small body can still expand to `maxBytes`, which must not happen on the main thread if that is large.
      const isQuick = body.length <= SMALL_BYTES && maxBytes <= 1 << 20;
      body = isQuick ? coding.decodeNow(body, limit) : await coding.decode(body, limit);
    } catch (cause) {
      if (codeOf(cause) === 'ERR_BUFFER_TOO_LARGE')
        throw new SqoinError(
          'BODY_TOO_LARGE',
          `once decompressed, the body is larger than limits.maxDecompressedBytes (${maxBytes})`,
        );
      throw new SqoinError('INVALID_ENCODING', 'the body is not what its content-encoding says', { cause });
    }
  }
  return body;
}

/** Applies the `content-encoding` that the headers name. */
export async function encodeBody(body: Buffer, headers: HeaderMap): Promise<Buffer> {
  for (const coding of codingsOf(headers)) body = await coding.encode(body);
  return body;
}

/** Narrows `accept-encoding` to what `decodeBody` can undo. */
export function withReadableEncodings(request: HttpRequest): HttpRequest {
  const offered = headerItems(request.headers, 'accept-encoding');
  const readable = offered.filter((item) => {
    const name = item.replace(/\s*;.*/, '');
    return name === 'identity' || CODINGS.has(name);
  });
  if (readable.length === offered.length || isSignedHeader(request, 'accept-encoding')) return request;
  return withHeaders(request, { 'accept-encoding': readable.join(', ') || 'identity' });
}
