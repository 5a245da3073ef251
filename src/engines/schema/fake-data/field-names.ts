// Heuristics on field names: which request field a response field echoes, and which field is the id.
import { wordsOf } from '../../../foundation/json/key-case.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { wordsSimilarity } from '../../../foundation/json/name-similarity.js';

const MIN_SIMILARITY = 0.85;
/** Every response field is compared with the request's fields, of which there may be thousands. */
const MAX_COMPARED = 100;
const MAX_NAME_LENGTH = 100;

export const foldName = (name: string): string => wordsOf(name.slice(0, MAX_NAME_LENGTH)).join('');
export const singular = (noun: string): string =>
  noun.replace(/ies$/, 'y').replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, '');

/** Finds the member of `source` that the field `name` echoes. Fuzzy matching skips the keys that are `isTaken`. */
export function echoedMember(
  name: string,
  source: JsonObject,
  isTaken: (key: string) => boolean = () => false,
): Json | undefined {
  if (source.has(name)) return source.get(name);
  const keys = [...source.keys()].slice(0, MAX_COMPARED);
  const wanted = foldName(name);
  const respelled = keys.find((key) => foldName(key) === wanted);
  if (respelled !== undefined) return source.get(respelled);

  const textOf = (pattern: RegExp) =>
    asText(source.get(keys.find((key) => pattern.test(foldName(key))) ?? ''));
  if (/^(full|display)?name$/.test(wanted)) {
    const parts = [
      textOf(/^(first|given|f|fore)name$|^first$/),
      textOf(/^(last|family|l|sur)name$|^last$/),
    ].filter(Boolean);
    const whole = textOf(/^(full)?name$/) ?? parts.join(' ');
    if (whole) return whole;
  }
  const words = significantWords(name);
  const [best] = keys
    .filter((key) => !isTaken(key))
    .map((key) => ({ key, similarity: wordsSimilarity(words, significantWords(key)) }))
    .sort((a, b) => b.similarity - a.similarity);
  return best && best.similarity >= MIN_SIMILARITY - Number.EPSILON ? source.get(best.key) : undefined;
}

/** `emailAddress` is an `email`, `phoneNumber` a `phone`, and `isActive` is `active`. */
function significantWords(name: string): string[] {
  const words = wordsOf(name.slice(0, MAX_NAME_LENGTH)).join(' ');
  return words
    .replace(/^is |(?<=mail) address$|(?<=phone|mobile) number$|(?<=zip|postal) code$/g, '')
    .split(' ');
}

/** Which of `keys` holds the id of a `noun`. `parameter` is what the path calls that id. */
export function idKeyAmong(keys: Iterable<string>, noun: string, parameter = 'id'): string | undefined {
  const [thing, called] = [foldName(noun), foldName(parameter)];
  const bare = called.startsWith(thing) ? called.slice(thing.length) : called;
  const spellings = new Map([...keys].map((key) => [foldName(key), key]));
  return [called, bare, thing + called, 'id', `${thing}id`, 'uid', 'uuid', 'sid', 'gid']
    .filter(Boolean)
    .map((name) => spellings.get(name))
    .find((key) => key !== undefined);
}
