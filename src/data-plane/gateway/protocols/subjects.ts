// Sqoin has no schema that says what a mutation changes, so it goes by the nouns in field and method names.
import { singular } from '../../../engines/schema/fake-data/field-names.js';
import { wordsOf } from '../../../foundation/json/key-case.js';

/** Every read has this subject. A write has it if nothing is known about what it changes. */
export const EVERYTHING = '*';

const MAX_SUBJECTS = 64;
const CREATES = /^(add|create|insert|new|post|register)$/;
/** `addToCart` and `addTagToBook` change something that exists. */
const NAMES_TARGET = /^(to|into|on|for)$/;
const COLLECTS = /^(all|list|search|find|query|count|total|connection|aggregate|feed|many)$/;
const SAYS_NOTHING =
  /^(id|typename|input|data|where|edge|node|cursor|page|info|client|mutation|ok|success|error|user-error|result|by|to|into|on|for|get|set|update|edit|change|delete|remove|upsert|one)$/;

const nounsIn = (names: readonly string[]): string[] =>
  names.flatMap(wordsOf).filter((word) => !CREATES.test(word) && !SAYS_NOTHING.test(singular(word)));

const listOf = (word: string): string => `${singular(word)}[]`;

/** `books { title }` has the subjects `book`, `book[]` and `title`. */
export function subjectsOfRead(names: readonly string[]): string[] {
  const lists = names.flatMap((name) => {
    const words = wordsOf(name);
    return words.some((word) => COLLECTS.test(word))
      ? words
      : words.filter((word) => singular(word) !== word);
  });
  return [EVERYTHING, ...new Set([...nounsIn(names).map(singular), ...lists.map(listOf)])];
}

/** `addBook` changes lists of books but no book that was read before, so `details`, its other names, do not count. */
export function subjectsOfWrite(names: readonly string[], details: readonly string[] = []): string[] {
  const onlyCreates = names
    .map(wordsOf)
    .every(
      (words) => words.some((word) => CREATES.test(word)) && !words.some((word) => NAMES_TARGET.test(word)),
    );
  const subjects = new Set(
    onlyCreates ? nounsIn(names).map(listOf) : nounsIn([...names, ...details]).map(singular),
  );
  return subjects.size === 0 || subjects.size > MAX_SUBJECTS ? [EVERYTHING] : [...subjects];
}
