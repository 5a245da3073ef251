// Decides which character encoding a body is in, for every format.
import { isUtf8 } from 'node:buffer';
import type Iconv from 'iconv-lite';
import { SqoinError } from '../util/errors.js';
import { lazily } from '../util/lazily.js';

const iconv = lazily('iconv-lite') as () => typeof Iconv;

export const UTF8 = 'utf-8';
const CHARSET_PARAMETER = /;\s*charset\s*=\s*["']?([^\s;"']*)["']?/i;
/** iconv-lite knows these names too, but they are not charsets that an API means. */
const NOT_A_CHARSET = /^(base64|hex|binary)$|utf-?7/;
const WIDE_CHARSET = /^(utf-?(16|32)|ucs-?[24]|unicode$)/;

/** Returns the `charset` parameter of a content type, in lower case. */
export function charsetOf(contentType: string | undefined): string | undefined {
  const name = contentType?.includes(';') ? CHARSET_PARAMETER.exec(contentType)?.[1]?.toLowerCase() : '';
  return name === 'utf8' ? UTF8 : name || undefined;
}

/** Corrects a content type for a body that is now UTF-8. One that names no charset stays as it is. */
export function labelledUtf8(contentType: string): string {
  const isOther = (charsetOf(contentType) ?? UTF8) !== UTF8;
  return isOther ? contentType.replace(CHARSET_PARAMETER, `; charset=${UTF8}`) : contentType;
}

/** Recognises a byte order mark, or the zero bytes that UTF-16 and UTF-32 put beside a first character in ASCII. */
function evidentCharset(bytes: Buffer): string | undefined {
  const [a, b, c, d] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  if (a === 0xef && b === 0xbb && c === 0xbf) return UTF8;
  if ((a === 0xff && b === 0xfe) || (a && b === 0)) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0) return 'utf-32be';
  return (a === 0xfe && b === 0xff) || a === 0 ? 'utf-16be' : undefined;
}

/** The bytes outrank the label. .NET, for one, declares UTF-16 in documents that it then sends as UTF-8. */
export function actualCharset(bytes: Buffer, declared: string | undefined): string {
  const evident = evidentCharset(bytes);
  if (evident !== undefined || declared === undefined) return evident ?? UTF8;
  return WIDE_CHARSET.test(declared) && isUtf8(bytes) ? UTF8 : declared;
}

/**
 * Tells UTF-8 from a Latin code page. Validity is not enough, because the Windows-1252 of `NESCAFÉ®` is also the UTF-8
 * of `NESCAFɮ`. Such an accident gives a lone character from a rare block or from another script.
 */
export function isEvidentlyUtf8(bytes: Buffer): boolean {
  return (
    isUtf8(bytes) && /[\u0080-\u017f\u0218-\u021b\u0800-\uffff]|[\u0180-\u07ff]{2}/.test(bytes.toString())
  );
}

const isKnown = (charset: string): boolean => !NOT_A_CHARSET.test(charset) && iconv().encodingExists(charset);

/**
 * Returns the text, with any byte order mark, and the charset in which `encodeText` gives the same bytes again.
 * Throws where a character would have to be replaced.
 */
export function decodeText(bytes: Buffer, declared: string | undefined): { text: string; charset: string } {
  const charset = actualCharset(bytes, declared);
  if (charset !== UTF8 && isKnown(charset)) {
    const text = iconv().decode(bytes, charset, { stripBOM: false });
    const isExact = WIDE_CHARSET.test(charset) ? !/\p{Surrogate}/u.test(text) : !text.includes('\ufffd');
    if (isExact && encodeText(text, charset)?.equals(bytes)) return { text, charset };
  }
  // Servers put labels such as `us-ascii` and `utf8mb4` on UTF-8.
  if (!WIDE_CHARSET.test(charset) && isUtf8(bytes)) return { text: bytes.toString(), charset: UTF8 };
  if (charset === UTF8 || isKnown(charset))
    throw new SqoinError('INVALID_ENCODING', 'the body is not in the charset that it declares, or in UTF-8');
  throw new SqoinError('UNSUPPORTED_ENCODING', 'the body declares a charset that Sqoin does not know');
}

/** Returns nothing if the charset is unknown, or lacks one of the characters. */
export function encodeText(text: string, charset: string): Buffer | undefined {
  if (charset === UTF8) return Buffer.from(text);
  if (!isKnown(charset)) return undefined;
  const bytes = iconv().encode(text, charset, { addBOM: false });
  return iconv().decode(bytes, charset, { stripBOM: false }) === text ? bytes : undefined;
}

/** Returns `bytes` themselves, unchecked, if they claim to be UTF-8 already. */
export function toUtf8(bytes: Buffer, declared: string | undefined): Buffer {
  return actualCharset(bytes, declared) === UTF8 ? bytes : Buffer.from(decodeText(bytes, declared).text);
}
