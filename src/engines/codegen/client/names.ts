// Turns a spec's free-form names into identifiers: lists of ASCII words that are valid in both languages.
import { PARAMETER } from '../../../foundation/http/spec-path.js';
import { toKeyCase, wordsOf } from '../../../foundation/json/key-case.js';
import type { Contract, ContractEndpoint } from '../../schema/contract.js';

const MAX_WORDS = 12;

export const camel = (words: readonly string[]): string => toKeyCase(words.join(' '), 'camelCase');
export const snake = (words: readonly string[]): string => toKeyCase(words.join(' '), 'snake_case');

/** Python's keywords, and the names that the generated methods use themselves. */
const RESERVED = new Set(
  'and as assert async await break class continue def del elif else except finally for from global if import in is lambda nonlocal not or pass raise return try while with yield self segment joined models'.split(
    ' ',
  ),
);

/** Allocates identifiers that are unique in both camel case and snake case. */
export class Identifiers {
  private readonly used: Set<string>;

  constructor(taken: readonly string[] = []) {
    // Every object inherits `toString` and the like, so a parameter of that name would never look absent.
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
    const unreserved = RESERVED.has(snake(plain)) ? [...plain, filler] : plain;
    const base = /^[a-z]/.test(plain[0] ?? '') ? unreserved : [filler, ...plain];
    let words = base;
    for (let count = 2; this.used.has(words.join('')); count++) words = [...base, String(count)];
    this.used.add(words.join(''));
    return words;
  }
}

const SIGNS = new Map(
  Object.entries({
    '<=': 'lte',
    '>=': 'gte',
    '!=': 'ne',
    '[]': 'list',
    '<': 'lt',
    '>': 'gt',
    '=': 'eq',
    '!': 'not',
    '~': 'like',
    '*': 'star',
    '+': 'plus',
    '^': 'caret',
    '@': 'at',
    '#': 'hash',
    $: 'dollar',
    '-': 'minus',
    _: 'underscore',
  }),
);
/** A hyphen or an underscore is a sign only at an end of the name. Inside, it separates words. */
const SIGN = /[<>!]=|\[\]|[<>=!~*+^@#$]|^[-_]|[-_]$/g;

/**
 * Names the parameters of one operation. Those whose words are the same are told apart by their signs, as with
 * `Date<` and `Date>`, or else by their location.
 */
export function parameterNames<Parameter extends { name: string; place: string }>(
  parameters: readonly Parameter[],
): Map<Parameter, string[]> {
  const names = new Identifiers(['body']);
  const keyOf = (text: string) => wordsOf(text).join('');
  const counts = new Map<string, number>();
  for (const { name } of parameters) counts.set(keyOf(name), (counts.get(keyOf(name)) ?? 0) + 1);
  const firstPlaces = new Map<string, string>();
  return new Map(
    parameters.map((parameter) => {
      const { name, place } = parameter;
      const text =
        counts.get(keyOf(name)) === 1 ? name : name.replace(SIGN, (sign) => ` ${SIGNS.get(sign) ?? ''} `);
      const firstPlace = firstPlaces.get(keyOf(text)) ?? place;
      firstPlaces.set(keyOf(text), firstPlace);
      return [parameter, names.claim(place === firstPlace ? text : `${text} ${place}`, 'value')];
    }),
  );
}

/** Names a method for every endpoint, so that a name does not depend on which endpoints a client includes. */
export function methodNames({ endpoints }: Contract): Map<ContractEndpoint, string[]> {
  const names = new Identifiers();
  return new Map(
    endpoints.map((endpoint) => {
      const { id, method, path } = endpoint;
      const text = id ?? `${method} ${path.replace(PARAMETER, ' by $1 ')}`;
      const words = wordsOf(text.replace(/[^\x20-\x7e]/g, ' '));
      const twoWordsOrMore = words.length > 1 ? text : `call ${text} ${words.length === 0 ? method : ''}`;
      return [endpoint, names.claim(twoWordsOrMore, 'call')];
    }),
  );
}
