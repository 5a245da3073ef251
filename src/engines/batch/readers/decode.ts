import { isAscii } from 'node:buffer';
import { isEvidentlyUtf8 } from '../../../foundation/http/charset.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import { detectEncoding } from '../../../foundation/json/read-text.js';
import { ByteStream } from './byte-stream.js';
import type { InputFile } from './input.js';

export const NOT_UTF8 =
  'this line is not UTF-8; save the file as UTF-8, or name its encoding, as in --encoding windows-1252';

const UTF8_BOM = 'efbbbf';
/** These code pages accept any bytes, so UTF-8 would be garbled without an error. */
const LATIN = /^((windows|cp|win)-?125[02]|iso-?8859-?(1|2|15)|latin-?[129])$/i;

/** Converts the input to UTF-8 with no BOM. Input that is assumed to be UTF-8 already is not validated here. */
export async function decodeText({ name, bytes }: InputFile, named: string | undefined): Promise<ByteStream> {
  const head = await bytes.peek(({ length }) => length >= 4);
  const start = head.toString('hex', 0, 4);
  if (start.startsWith(UTF8_BOM)) {
    bytes.skip(UTF8_BOM.length / 2);
    return bytes;
  }
  const detected = /^(fffe0000|0000feff)/.test(start) ? 'utf-32' : detectEncoding(head);
  const hasBom = /^(fffe|feff|0000feff)/.test(start);
  const encoding = hasBom ? detected : (named ?? detected);
  return /^utf-?8$/i.test(encoding) ? bytes : new ByteStream(transcode(bytes, encoding, name));
}

async function* transcode(bytes: ByteStream, encoding: string, file: string): AsyncGenerator<Buffer> {
  const { default: iconv } = await import('iconv-lite');
  const unknown = `"${encoding}" is not a known encoding; try one such as windows-1252, shift_jis or utf-16le`;
  if (!iconv.encodingExists(encoding)) throw new SqoinError('BAD_ENCODING', unknown);
  const decoder = iconv.getDecoder(encoding);
  const checked = (text = ''): Buffer => {
    // The decoder writes U+FFFD for a byte that it does not know. Only Unicode can hold that character itself.
    if (text.includes('\ufffd') && !/^utf/i.test(encoding)) {
      throw new SqoinError(
        'BAD_ENCODING',
        `${file}: it has bytes that are not ${encoding}; check --encoding`,
      );
    }
    return Buffer.from(text);
  };
  let held = '';
  let mayBeUtf8 = LATIN.test(encoding);
  for await (const chunk of bytes) {
    if (mayBeUtf8 && !isAscii(chunk)) {
      // The chunk may end inside a character.
      const whole = chunk.subarray(0, chunk.findLastIndex((byte) => byte < 0x80) + 1);
      if (isEvidentlyUtf8(whole))
        throw new SqoinError('BAD_ENCODING', `${file}: it is UTF-8, not ${encoding}; add --encoding utf-8`);
      mayBeUtf8 = false;
    }
    const text = held + decoder.write(chunk);
    // A chunk may end between the halves of a surrogate pair.
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield checked(text.slice(0, text.length - held.length));
  }
  yield checked(held + (decoder.end() ?? ''));
}
