// What tells one record from another, judged by form and by common naming. Nothing here belongs to one API.
import { createHash } from 'node:crypto';
import { asObject, asText } from '../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../foundation/json/value.js';
import { plainName } from './call.js';

const ID_KEYS = ['id', '_id', 'Id', 'ID', 'uuid', 'uid', 'sid', 'gid', 'pk'];
const DIGITS = '0123456789';
const NAMING_KEY = /(^|[_-]|[a-z](?=[A-Z]))(name|slug|key|number|login|username|handle|code|sha|id)$/i;

/** Long and random enough that no two records of any kind share it. */
export function isStrongId(text: string): boolean {
  if (text.length < 12 || text.length > 100 || !/^[\w-]+$/.test(text) || /^\d+$/.test(text)) return false;
  const longest = Math.max(...text.split(/[_-]/).map((part) => (isRandom(part) ? part.length : 0)));
  return longest >= 12 || /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);
}

const isRandom = (part: string): boolean =>
  (part.match(/\d+|\p{Lu}+/gu)?.length ?? 0) >= part.length / 6 &&
  (/\d/.test(part) || /\p{Lu}{2}/u.test(part));

export const isIdLike = (segment: string): boolean =>
  /^\d+$/.test(segment) || isStrongId(segment) || /\d{3}|@/.test(segment);

export const isIdKey = (key: string): boolean => ID_KEYS.includes(key) || /(_id|[a-z]I[dD])$/.test(key);

/** `entries` and `entry` are one collection. */
export const stemOf = (word: string): string =>
  word
    .toLowerCase()
    .replace(/ies$/, 'y')
    .replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, '');

/** The key that holds a record's own id: `id`, one named for its collection such as `user_id`, or the `learned` one. */
export function idKeyOf(record: Json | undefined, collection = '', learned?: string): string | undefined {
  const members = asObject(record);
  const named = `${plainName(stemOf(collection))}id`;
  const keys = [
    ...ID_KEYS,
    ...[...(members?.keys() ?? [])].filter((key) => plainName(key) === named || key === learned),
  ];
  return keys.find((key) => asText(members?.get(key)));
}

export function idOf(record: Json | undefined, collection?: string, learned?: string): string | undefined {
  return asText(asObject(record)?.get(idKeyOf(record, collection, learned) ?? ''));
}

/** The other members by which a path might name the record. */
export function namesOf(record: Json): [key: string, text: string][] {
  return [...(asObject(record) ?? [])].flatMap(([key, value]): [string, string][] => {
    const text = kindOf(value) === 'boolean' ? undefined : asText(value);
    return text && text.length <= 200 && NAMING_KEY.test(key) && !isIdKey(key) ? [[key, text]] : [];
  });
}

/** With fewer random characters, a made-up id might be a real one. */
const MIN_RANDOM = 9;

/** A new id of the same form, long enough to meet no real one. */
export function freshLike(models: readonly Json[], seed: string): Json {
  const [model = '', ...others] = models.map((one) => asText(one) ?? '');
  const bytes = createHash('shake256', { outputLength: model.length + 2 * MIN_RANDOM })
    .update(seed)
    .digest();
  const pick = (alphabet: string, at: number) => alphabet[(bytes[at] ?? 0) % alphabet.length] ?? '';
  if (/^\d+$/.test(model)) {
    // Nine digits still fit 32 bits. A longer number keeps its first digit, and with it its range.
    const first = model.length > MIN_RANDOM ? model.charAt(0) : pick('789', 0);
    const text =
      first +
      Array.from({ length: Math.max(MIN_RANDOM, model.length) - 1 }, (_, at) => pick(DIGITS, at + 1)).join(
        '',
      );
    return models[0] !== undefined && kindOf(models[0]) === 'number' ? new JsonNumber(text) : text;
  }
  const prefix = /^(\p{L}{1,12}[_-])+|^\p{L}+(?=\d+$)|^.*[/:]/u.exec(model)?.[0] ?? '';
  const isAllHex = /^[\da-f-]{12,}$/i.test(model);
  const kept = isAllHex || others.some((other) => !other.startsWith(prefix)) ? '' : prefix;
  const pattern = model.slice(kept.length).padEnd(MIN_RANDOM, '0');
  const letters = /^[\da-f-]+$/i.test(pattern) ? 'abcdef' : 'abcdefghijklmnopqrstuvwxyz';
  const isUuid = /^[\da-f]{8}-[\da-f]{4}-[1-8]/i.test(model);
  const rest = pattern.replace(/[a-z\d]/gi, (character, at: number) => {
    if (isUuid && (at === 14 || at === 19)) return character;
    return pick(
      /\d/.test(character) ? DIGITS : /[A-Z]/.test(character) ? letters.toUpperCase() : letters,
      at,
    );
  });
  return kept + rest;
}

/** What the last segment of a path is likely to name. A `word` is an action, a name or a single thing. */
export function formOf(segment = ''): 'id' | 'collection' | 'word' {
  return isIdLike(segment) ? 'id' : /[^su]s$/.test(segment) ? 'collection' : 'word';
}
