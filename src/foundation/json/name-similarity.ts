import { wordsOf } from './key-case.js';

/** Groups of common words for the same thing. Keep the terms of any particular API out of this list. */
const SYNONYMS = [
  'id identifier uid uuid',
  'first given fore',
  'last family sur surname',
  'email mail',
  'phone telephone tel mobile',
  'zip postal postcode zipcode',
  'quantity qty count',
  'number no num nr',
  'url uri link href',
  'description desc',
  'created creation',
  'updated modified',
  'time timestamp date at',
  'status state',
  'type kind',
  'amount total sum',
  'birth dob birthday birthdate',
  'organization organisation org company',
  'message msg',
  'city town',
].map((line) => line.split(' '));
const GROUP = new Map(SYNONYMS.flatMap((words, group) => words.map((word) => [word, group] as const)));

/** Scores two words from 0 to 1. Highest first: the same word, a plural, a synonym, an abbreviation, an initial. */
function wordSimilarity(a: string, b: string): number {
  if (a === b) return 1;
  const [short, long] = a.length <= b.length ? [a, b] : [b, a];
  if (long === `${short}s` || long === `${short}es`) return 0.95;
  if (GROUP.has(a) && GROUP.get(a) === GROUP.get(b)) return 0.85;
  if (short[0] !== long[0]) return 0;
  if (long.startsWith(short)) return short.length >= 3 ? 0.8 : 0.6;
  return short.length >= 3 && !/[aeiou]/.test(short.slice(1)) && isSubsequence(short, long) ? 0.7 : 0;
}

function isSubsequence(short: string, long: string): boolean {
  let found = 0;
  for (const letter of long) if (letter === short[found]) found++;
  return found === short.length;
}

/** From 0 to 1: how alike two lists of words are, in any order. */
export function wordsSimilarity(a: readonly string[], b: readonly string[]): number {
  if (a.length === 0 || b.length === 0) return 0;
  if (a.join('') === b.join('')) return 1;
  const covered = (words: readonly string[], by: readonly string[]) =>
    words.reduce((sum, word) => sum + Math.max(...by.map((other) => wordSimilarity(word, other))), 0);
  return (covered(a, b) + covered(b, a)) / (a.length + b.length);
}

const tails = new WeakMap<readonly string[], Record<'one' | 'two' | 'four', string[]>>();

/** The words of a path's last keys, cached because the learner compares each path with hundreds of others. */
function tailsOf(keys: readonly string[]) {
  let known = tails.get(keys);
  if (!known) {
    const words = keys.slice(-4).map(wordsOf);
    known = { one: words.slice(-1).flat(), two: words.slice(-2).flat(), four: words.flat() };
    tails.set(keys, known);
  }
  return known;
}

/** Scores two paths from 0 to 1. The last key counts most, and may include its parent: `user.id` is `user_id`. */
export function pathSimilarity(keys: readonly string[], otherKeys: readonly string[]): number {
  const [a, b] = [tailsOf(keys), tailsOf(otherKeys)];
  const last = Math.max(
    wordsSimilarity(a.one, b.one),
    wordsSimilarity(a.two, b.one),
    wordsSimilarity(a.one, b.two),
  );
  return 0.75 * last + 0.25 * wordsSimilarity(a.four, b.four);
}
