import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { SqoinError, codeOf, messageOf } from '../util/errors.js';
import { firstInvalidByte } from './parse.js';

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

export function unreadable(file: string, cause: unknown): SqoinError {
  const reason = READ_FAILURES[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new SqoinError('UNREADABLE_FILE', `cannot read ${file}: ${reason}`, { cause });
}

export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    throw unreadable(file, cause);
  }
}

export const readText = (file: string): string => textOf(readBytes(file), file);

/** Decodes UTF-8 or UTF-16, with or without a BOM, and normalises line endings. Other encodings are refused. */
export function textOf(bytes: Buffer, file: string): string {
  const encoding = detectEncoding(bytes);
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const line = bytes.toString('latin1', 0, firstInvalidByte(bytes)).split('\n').length;
    throw new SqoinError('BAD_ENCODING', `${file}:${line}: this line is not UTF-8; save the file as UTF-8`);
  }
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes('\0')) {
    throw new SqoinError('BAD_ENCODING', `${file}: this is not UTF-8 or UTF-16 text; save it as UTF-8`);
  }
  return text.replace(/\r\n?/g, '\n');
}

export function detectEncoding([first, second]: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  // Without a BOM, UTF-16 shows in the zero byte beside a first character that is ASCII.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}
