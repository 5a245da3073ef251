import { asList, asObject, asText } from '../../json/parse.js';
import type { Json, JsonPath } from '../../json/value.js';
import { UTF8, charsetOf, decodeText } from '../charset.js';
import { FORM } from '../media.js';
import { percentEncode } from '../query.js';
import type { BodyCodec, DecodeOptions } from './codec.js';
import { TextWriter } from './text-writer.js';

/** Returns each field's name and value with one character for each byte, because an escape stands for a byte in any charset. */
export function formFields(bytes: Buffer): [name: string, value: string][] {
  const unescaped = (text: string) =>
    text
      .replaceAll('+', ' ')
      .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  const fields = bytes.toString('latin1').split('&').filter(Boolean);
  return fields.map((field) => {
    const mark = field.includes('=') ? field.indexOf('=') : field.length;
    return [unescaped(field.slice(0, mark)), unescaped(field.slice(mark + 1))];
  });
}

function decode(bytes: Buffer, { contentType, lists = [] }: DecodeOptions): Json {
  const charset = charsetOf(contentType) ?? UTF8;
  const textOf = (raw: string) =>
    /[\x80-\xff]/.test(raw) ? decodeText(Buffer.from(raw, 'latin1'), charset).text : raw;
  const members = new Map<string, string | string[]>();
  for (const field of formFields(bytes)) {
    const [name, value] = [textOf(field[0]), textOf(field[1])];
    const earlier = members.get(name) ?? (lists.includes(name) ? [] : undefined);
    if (Array.isArray(earlier)) earlier.push(value);
    members.set(name, typeof earlier === 'string' ? [earlier, value] : (earlier ?? value));
  }
  return members;
}

function encode(value: Json, maxBytes = Infinity): Buffer {
  const writer = new TextWriter('a form', maxBytes);
  const write = (name: string, child: Json, path: JsonPath): void => {
    const [members, items] = [asObject(child), asList(child)];
    const isFlatList = items?.every((item) => !asObject(item) && !asList(item));
    for (const [key, nested] of members ?? items?.entries() ?? [])
      write(isFlatList ? name : `${name}[${key}]`, nested, [...path, key]);
    if (members ?? items) return;
    const text = asText(child) ?? '';
    if (/\p{Surrogate}/u.test(`${name} ${text}`))
      throw writer.refusal(path, 'it has half of a surrogate pair');
    writer.append(`${writer.isEmpty ? '' : '&'}${percentEncode(name)}=${percentEncode(text)}`);
  };
  const members = asObject(value);
  if (!members) throw writer.refusal([], 'it is not an object');
  for (const [name, child] of members) write(name, child, [name]);
  return writer.finish();
}

export const formCodec: BodyCodec = {
  title: 'a form',
  mediaType: FORM,
  accept: FORM,
  handles: (type) => type === FORM,
  resembles: (start) => /^[^\s={<"]+=\S*\s*$/.test(start),
  decode,
  encode,
};
