// Restores the bytes of a body from what a HAR file holds of it.
import { isUtf8 } from 'node:buffer';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import {
  actualCharset,
  charsetOf,
  encodeText,
  isEvidentlyUtf8,
  labelledUtf8,
  UTF8,
} from '../../foundation/http/charset.js';
import { xmlCharsetOf } from '../../foundation/http/codecs/xml-document.js';
import { contentTypeOf, isCsv, isJson, isPlainText, isXml, mediaType } from '../../foundation/http/media.js';
import type { HeaderMap } from '../../foundation/http/message.js';

export interface HarContent {
  text: string;
  encoding?: string | undefined;
  mimeType?: string | undefined;
}

const MAX_UNPACKED_BYTES = 64 << 20;
const BASE64 = /^[\w+/-]+={0,2}$/;
/** Bodies such as `true`, `1234` and `pong` are also valid Base64. */
const ONE_WORD = /^(\d+|[A-Z]+|[A-Z]?[a-z]+)$/;

/** A HAR holds text as Unicode. This restores the charset that the body names, or else corrects its label. */
export function bytesOfText(text: string, headers: HeaderMap): Buffer {
  const [utf8, label] = [Buffer.from(text), contentTypeOf(headers)];
  const charset = xmlCharsetOf(utf8, label);
  const bytes = charset === undefined ? utf8 : encodeText(text, charset);
  if (!bytes && charsetOf(label) !== undefined) headers.set('content-type', [labelledUtf8(label)]);
  return bytes ?? utf8;
}

/** Decodes a response's content, whose `encoding` may be wrong. `coding` is its `content-encoding` header. */
export function bytesOfContent(content: HarContent, headers: HeaderMap, coding: string | undefined): Buffer {
  const decoded = fromBase64(content, mediaType(headers));
  if (!decoded) return misreadUtf8(content.text, headers) ?? bytesOfText(content.text, headers);
  const bytes = unpacked(decoded, coding);
  const [type, label] = [mediaType(headers), contentTypeOf(headers)];
  const isText = isJson(type) || isXml(type) || isCsv(type) || isPlainText(type);
  const isUnlabelled = xmlCharsetOf(bytes, label) === undefined && actualCharset(bytes, undefined) === UTF8;
  // ISO 8859-1 has a character for every byte, so the label loses nothing even if the server meant another charset.
  if (isText && isUnlabelled && !isUtf8(bytes))
    headers.set('content-type', [`${label}; charset=${charsetOf(content.mimeType) ?? 'iso-8859-1'}`]);
  return bytes;
}

/** Chromium decodes text that names no charset as Windows-1252, so it exports the UTF-8 of `ü` as `Ã¼`. */
function misreadUtf8(text: string, headers: HeaderMap): Buffer | undefined {
  const isUnlabelled = mediaType(headers).startsWith('text/') && !charsetOf(contentTypeOf(headers));
  if (!isUnlabelled || !/[\u00c2-\u00f4]/.test(text)) return undefined;
  // The five bytes that the code page leaves undefined become control characters, which iconv-lite refuses.
  const parts = text
    .split(/([\u0080-\u009f])/)
    .map((part, index) => encodeText(part, index % 2 ? 'latin1' : 'cp1252'));
  if (!parts.every((part) => part !== undefined)) return undefined;
  const bytes = Buffer.concat(parts);
  return isEvidentlyUtf8(bytes) ? bytes : undefined;
}

function fromBase64({ text, encoding }: HarContent, type: string): Buffer | undefined {
  const isMarked = encoding?.toLowerCase() === 'base64';
  // The Base64 of an object or a list starts with one of these, as JSON itself never does.
  if (!isMarked && !(isJson(type) && /^(ey|ew|e3|W)/.test(text))) return undefined;
  const digits = text.replace(/[\r\n]/g, '');
  if (!BASE64.test(digits) || digits.length % 4 === 1) return undefined;
  const bytes = Buffer.from(digits, 'base64');
  if (!isMarked) return /^[[{][^]*[\]}]\s*$/.test(bytes.toString()) ? bytes : undefined;
  return ONE_WORD.test(digits) && (!isUtf8(bytes) || digits.length % 4 !== 0) ? undefined : bytes;
}

/** The format asks for decompressed bodies, but some proxies save them as they were sent. */
function unpacked(bytes: Buffer, coding: string | undefined): Buffer {
  if (coding === undefined || isUtf8(bytes)) return bytes;
  const decompress = coding.toLowerCase() === 'br' ? brotliDecompressSync : unzipSync;
  try {
    return decompress(bytes, { maxOutputLength: MAX_UNPACKED_BYTES });
  } catch {
    return bytes;
  }
}
