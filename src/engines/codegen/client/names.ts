// Identifiers for what a spec names freely. They are plain ASCII words, and valid in both languages.
import { wordsOf } from '../../../foundation/json/key-case.js';
import type { Contract, Endpoint } from '../../schema/contract.js';

const MAX_WORDS = 12;

export const camel = (words: readonly string[]): string =>
  words.map((word, index) => (index === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1))).join('');
export const snake = (words: readonly string[]): string => words.join('_');

/** Python's keywords, and what the generated methods use themselves. */
const RESERVED = new Set(
  'and as assert async await break class continue def del elif else except finally for from global if import in is lambda nonlocal not or pass raise return try while with yield self segment joined models'.split(
    ' ',
  ),
);

/** Hands out each identifier once. */
export class Identifiers {
  private readonly used: Set<string>;

  constructor(taken: readonly string[] = []) {
    // An input that leaves out `toString` would still have one.
    this.used = new Set([
      ...taken,
      ...Object.getOwnPropertyNames(Object.prototype).map((name) => name.toLowerCase()),
    ]);
  }

  claim(text: string, filler: string): string[] {
    const plain = wordsOf(
      text
        .normalize('NFKD')
        .replace(/\p{M}/gu, '')
        .replace(/[^\x20-\x7e]/g, ' '),
    ).slice(0, MAX_WORDS);
    const base = /^[a-z]/.test(plain[0] ?? '')
      ? RESERVED.has(snake(plain))
        ? [...plain, filler]
        : plain
      : [filler, ...plain];
    let words = base;
    for (let count = 2; this.used.has(words.join('')); count++) words = [...base, String(count)];
    this.used.add(words.join(''));
    return words;
  }
}

/** From all endpoints, so that a method has the same name whichever of them a client has. Each has two words or more. */
export function methodNames({ endpoints }: Contract): Map<Endpoint, string[]> {
  const names = new Identifiers();
  return new Map(
    endpoints.map((endpoint) => {
      const { id, method, path } = endpoint;
      const text = id ?? `${method} ${path.replace(/\{([^}]*)\}/g, ' by $1 ')}`;
      const words = wordsOf(text.replace(/[^\x20-\x7e]/g, ' '));
      return [
        endpoint,
        names.claim(words.length > 1 ? text : `call ${text} ${words.length === 0 ? method : ''}`, 'call'),
      ];
    }),
  );
}
