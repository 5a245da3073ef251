// Recognizes and generates record ids, going by their format and by common field names, for any API.
import { createHash } from 'node:crypto';
import { asObject, asText } from '../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../foundation/json/value.js';
import { memoize } from './memoize.js';
import { normalizeName } from './parsed-request.js';

const ID_KEYS = ['id', '_id', 'Id', 'ID', 'uuid', 'uid', 'sid', 'gid', 'pk'];
const DIGITS = '0123456789';
const NAMING_KEY = /(name|slug|key|number|login|username|handle|code|sha|id)$/i;

/** Whether an id is long and random enough, as a UUID is, that no two records of any type share it. */
export function isUniqueId(text: string): boolean {
  if (text.length < 12 || text.length > 100 || !/^[\w-]+$/.test(text) || /^\d+$/.test(text)) return false;
  const longest = Math.max(...text.split(/[_-]/).map((part) => (isRandom(part) ? part.length : 0)));
  return longest >= 12 || /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);
}

const isRandom = (part: string): boolean =>
  (part.match(/\d+|\p{Lu}+/gu)?.length ?? 0) >= part.length / 6 &&
  (/\d/.test(part) || /\p{Lu}{2}/u.test(part));

export const isIdLike = (segment: string): boolean =>
  /^\d+$/.test(segment) || isUniqueId(segment) || /\d{3}|@/.test(segment);

export const isIdKey = (key: string): boolean => ID_KEYS.includes(key) || /(_id|[a-z]I[dD])$/.test(key);

/** The singular of a collection's name, so that `entries` and `entry` compare equal. */
export const singularOf = memoize((word) =>
  word
    .toLowerCase()
    .replace(/ies$/, 'y')
    .replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, ''),
);

/** The key that holds a record's own id: `id`, one named for its collection such as `user_id`, or the `learned` one. */
export function idKeyOf(record: Json | undefined, collection = '', learned?: string): string | undefined {
  const members = asObject(record);
  if (!members) return undefined;
  const conventional = ID_KEYS.find((key) => asText(members.get(key)));
  if (conventional !== undefined) return conventional;
  const named = `${normalizeName(singularOf(collection))}id`;
  return [...members.keys()].find(
    (key) => (normalizeName(key) === named || key === learned) && asText(members.get(key)),
  );
}

export function recordIdOf(
  record: Json | undefined,
  collection?: string,
  learned?: string,
): string | undefined {
  return asText(asObject(record)?.get(idKeyOf(record, collection, learned) ?? ''));
}

const isNamingKey = memoize((key) => NAMING_KEY.test(key) && !isIdKey(key));

/** The fields besides its id by which a path might address the record. `name` comes before `hostname`, which may be shared. */
export function namesOf(record: Json): [key: string, text: string][] {
  const names = [...(asObject(record) ?? [])].flatMap(([key, value]): [string, string][] => {
    const text = isNamingKey(key) && kindOf(value) !== 'boolean' ? asText(value) : undefined;
    return text && text.length <= 200 ? [[key, text]] : [];
  });
  return names.sort(([a], [b]) => Math.sign(a.search(NAMING_KEY)) - Math.sign(b.search(NAMING_KEY)));
}

/** With fewer random characters, a generated id might collide with a real one. */
export const MIN_RANDOM = 9;

/** Generates an id in the format of the given ones. The same seed gives the same id. */
export function generateIdLike(templates: readonly Json[], seed: string): Json {
  const [template = '', ...others] = templates.map((one) => asText(one) ?? '');
  const bytes = createHash('shake256', { outputLength: template.length + 2 * MIN_RANDOM })
    .update(seed)
    .digest();
  const pick = (alphabet: string, at: number) => alphabet[(bytes[at] ?? 0) % alphabet.length] ?? '';
  if (/^\d+$/.test(template)) {
    // Nine digits still fit 32 bits. A longer number keeps its first digit, and with it its range.
    const first = template.length > MIN_RANDOM ? template.charAt(0) : pick('789', 0);
    const length = Math.max(MIN_RANDOM, template.length) - 1;
    const text = first + Array.from({ length }, (_, at) => pick(DIGITS, at + 1)).join('');
    return templates[0] !== undefined && kindOf(templates[0]) === 'number' ? new JsonNumber(text) : text;
  }
  const prefix = /^(\p{L}{1,12}[_-])+|^\p{L}+(?=\d+$)|^.*[/:]/u.exec(template)?.[0] ?? '';
  const isAllHex = /^[\da-f-]{12,}$/i.test(template);
  const kept = isAllHex || others.some((other) => !other.startsWith(prefix)) ? '' : prefix;
  const pattern = template.slice(kept.length).padEnd(MIN_RANDOM, '0');
  const letters = /^[\da-f-]+$/i.test(pattern) ? 'abcdef' : 'abcdefghijklmnopqrstuvwxyz';
  const isUuid = /^[\da-f]{8}-[\da-f]{4}-[1-8]/i.test(template);
  const rest = pattern.replace(/[a-z\d]/gi, (character, at: number) => {
    if (isUuid && (at === 14 || at === 19)) return character;
    if (/\d/.test(character)) return pick(DIGITS, at);
    return pick(/[A-Z]/.test(character) ? letters.toUpperCase() : letters, at);
  });
  return kept + rest;
}

/** Guesses what a path segment names. A `word` is an action (`cancel`), a name or a singleton (`me`). */
export function segmentKind(segment = ''): 'id' | 'collection' | 'word' {
  return isIdLike(segment) ? 'id' : /[^su]s$/.test(segment) ? 'collection' : 'word';
}
