export const KEY_CASES = [
  'camelCase',
  'PascalCase',
  'snake_case',
  'kebab-case',
  'UPPER_CASE',
  'lowercase',
] as const;
export type KeyCase = (typeof KEY_CASES)[number];

/** `userID`, `UserId` and `user_id` are all `user`, `id`. A digit stays with the word before it. */
export function wordsOf(name: string): string[] {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}\d]+/u)
    .filter(Boolean);
}

const capitalise = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

const JOINERS: Readonly<Record<KeyCase, (words: string[]) => string>> = {
  camelCase: (words) => words.map((word, index) => (index === 0 ? word : capitalise(word))).join(''),
  PascalCase: (words) => words.map(capitalise).join(''),
  snake_case: (words) => words.join('_'),
  'kebab-case': (words) => words.join('-'),
  UPPER_CASE: (words) => words.join('_').toUpperCase(),
  lowercase: (words) => words.join(''),
};

/** Changes the case of a plain name. A key such as `_links`, `$ref`, `a.b` or an e-mail address stays as it is. */
export function toKeyCase(key: string, keyCase: KeyCase): string {
  return /^\p{L}[\p{L}\d _-]*$/u.test(key) ? JOINERS[keyCase](wordsOf(key)) : key;
}

export function titleCase(text: string): string {
  return text
    .split(/[\s_-]+/)
    .filter(Boolean)
    .map((word) => capitalise(word.toLowerCase()))
    .join(' ');
}
