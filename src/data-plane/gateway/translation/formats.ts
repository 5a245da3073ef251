// Reads a body in the format that its sender speaks, and writes it, with a truthful label, in that of its receiver.
import {
  UTF8,
  actualCharset,
  charsetOf,
  encodeText,
  labelledUtf8,
} from '../../../foundation/http/charset.js';
import type { TreeOptions } from '../../../foundation/http/codecs/codec.js';
import { CODECS, isDefaultMediaType, type Format } from '../../../foundation/http/codecs/index.js';
import { FORM, HTML, mediaTypeIn } from '../../../foundation/http/media.js';
import type { Json } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';

/** The formats of one kind of message, before and after its translation. */
export interface Formats extends TreeOptions {
  from: Format;
  to: Format;
}

export const JSON_FORMATS: Formats = { from: 'json', to: 'json' };

export function wrongFormat({ from }: Formats): SqoinError {
  const message = `this route translates ${CODECS[from].title}, and the body is something else`;
  return from === 'json'
    ? new SqoinError('NOT_JSON', `${message}; set format or consumerFormat for XML or a form`)
    : new SqoinError('WRONG_FORMAT', message);
}

export const isWrongFormat = (code: string): boolean => code === 'NOT_JSON' || code === 'WRONG_FORMAT';

/** Whether a body with this media type may be in the sender's format. */
export const mayBeReadable = ({ from }: Formats, type: string): boolean =>
  CODECS[from].handles(type) || isDefaultMediaType(type);

/** Whether a body is a message such as `OK`, which holds nothing to map. Express and Flask label one as HTML. */
export function isPlainMessage({ from }: Formats, bytes: Buffer, type: string): boolean {
  if (type !== '' && type !== 'text/plain' && type !== HTML) return false;
  const text = bytes.toString('latin1');
  // A brace or a tag may be data behind a prefix such as `)]}'`, and that must not reach the consumer unmapped.
  return !/[{<\0]|^(\xef\xbb\xbf)?\s*\[/.test(text) && !CODECS[from].resembles(text);
}

export function readBody(formats: Formats, bytes: Buffer, contentType: string, maxDepth: number): Json {
  const { from, lists, namespaces } = formats;
  const codec = CODECS[from];
  const type = mediaTypeIn(contentType);
  const resembles = (candidate = codec) => candidate.resembles(bytes.toString('utf8', 0, 256));
  const isDeclared = codec.handles(type);
  if (from !== 'json') {
    // Any text parses as a form, and curl labels JSON and XML as one.
    const isMislabelled = type === FORM && from === 'form' && [CODECS.json, CODECS.xml].some(resembles);
    if (isMislabelled || type === HTML || !(isDeclared || resembles())) throw wrongFormat(formats);
  }
  try {
    return codec.decode(bytes, { maxDepth, contentType, lists, namespaces });
  } catch (error) {
    throw isDeclared || resembles() ? error : wrongFormat(formats);
  }
}

/** `contentType` and `original` are those of the body that was translated, if there was one. */
export function writeBody(
  formats: Formats,
  value: Json,
  { contentType, original, maxBytes }: { contentType: string; original?: Buffer; maxBytes?: number },
): { body: Buffer; contentType: string } {
  const codec = CODECS[formats.to];
  const body = codec.encode(value, maxBytes, formats);
  if (!codec.handles(mediaTypeIn(contentType))) return { body, contentType: codec.mediaType };
  const charset = charsetOf(contentType) ?? UTF8;
  if (charset === UTF8) return { body, contentType };
  // Many clients ignore the charset of JSON, and many servers name a wrong one. If the charset stays, then so do the
  // bytes of each copied value, and the receiver reads them as it would without Sqoin.
  const keepsCharset =
    formats.to === 'json' &&
    !charset.startsWith('utf') &&
    original !== undefined &&
    actualCharset(original, charset) === charset;
  const kept = keepsCharset ? encodeText(body.toString(), charset) : undefined;
  return kept ? { body: kept, contentType } : { body, contentType: labelledUtf8(contentType) };
}
