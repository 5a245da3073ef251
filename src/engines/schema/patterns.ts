// The `pattern` keyword. Authors write patterns in their server's dialect, and values come from strangers.
import { Script, createContext, type Context } from 'node:vm';
import { LRUCache } from 'lru-cache';
import type { RE2JS } from 're2js';
import { lazily } from '../../foundation/util/lazily.js';

export interface Pattern {
  /** The same pattern, spelled so that a RegExp with the `u` flag accepts it. */
  readonly source: string;
  test(text: string): boolean;
}

const MAX_LENGTH = 20_000;
const BACKTRACKING_LIMIT_MS = 100;
const MAX_ATTEMPTS = 3;
/** The native engine is used when it can try at most this many ways to match at each character. */
const MAX_NATIVE_CHOICES = 1000;
/** A time limit costs more than most matches, so a match that can take at most this many steps has none. */
const MAX_UNTIMED_STEPS = 1_000_000;

const ESCAPE = String.raw`\\(?:[pPux]\{[^{}]*\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[A-Za-z]|k<\w+>|[^])`;
const QUANTIFIER = String.raw`(?:[*+?]|\{\d+(?:,\d*)?\})\??`;
const TOKEN = new RegExp(
  String.raw`\[(?:\[:[a-z]+:\]|\\[^]|[^\\\]])*\]|${ESCAPE}|\(\?(?:[:=!]|<[=!]|P?<\w+>)|${QUANTIFIER}|[^]`,
  'gu',
);
const CLASS_TOKEN = new RegExp(String.raw`\[:[a-z]+:\]|${ESCAPE}|[^]`, 'gu');
const IS_QUANTIFIER = new RegExp(`^${QUANTIFIER}$`);
const IS_SET = /^(\\[dDwWsSpP]|\[:)/;

const SPACES = String.raw`\t-\r \x{a0}\x{1680}\x{2000}-\x{200a}\x{2028}\x{2029}\x{202f}\x{205f}\x{3000}\x{feff}`;
const table = (entries: Record<string, string>) => new Map(Object.entries(entries));
const OTHER_DIALECTS = table({
  '\\A': '^',
  '\\z': '$',
  '\\Z': '$',
  '{': '\\{',
  '}': '\\}',
  ']': '\\]',
});
const POSIX_CLASSES = table({
  '[:alpha:]': 'A-Za-z',
  '[:digit:]': '0-9',
  '[:alnum:]': 'A-Za-z0-9',
  '[:upper:]': 'A-Z',
  '[:lower:]': 'a-z',
  '[:xdigit:]': '0-9A-Fa-f',
  '[:space:]': '\\s',
});
const IN_RE2 = table({
  '.': String.raw`[^\n\r\x{2028}\x{2029}]`,
  '\\s': `[${SPACES}]`,
  '\\S': `[^${SPACES}]`,
  '[^]': '(?s:.)',
});

const re2 = lazily('re2js') as () => { RE2JS: typeof RE2JS };
const known = new LRUCache<string, { pattern: Pattern | undefined }>({ max: 2000 });

/** Returns undefined for a pattern that has no equivalent in JavaScript. */
export function compilePattern(text: string): Pattern | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  let entry = known.get(text);
  if (!entry) known.set(text, (entry = { pattern: compile(text) }));
  return entry.pattern;
}

function compile(text: string): Pattern | undefined {
  const written = text.match(TOKEN) ?? [];
  if (isAmbiguous(written)) return undefined;
  const tokens = written.map(respell);
  const source = tokens.join('');
  let native: RegExp;
  try {
    native = new RegExp(source, 'u');
  } catch {
    return undefined;
  }
  const work = workOf(tokens);
  const isLinear = work.degree <= 1 && work.choices <= MAX_NATIVE_CHOICES;
  let matcher: Pick<Pattern, 'test'> | undefined;
  return {
    source,
    test: (value) =>
      (matcher ??= isLinear ? native : (inRe2(tokens) ?? withTimeLimit(native, work))).test(value),
  };
}

/** Some dialects read `a{,3}` as a count and `[a[b]]` as one class. Others read these signs as themselves. */
function isAmbiguous(tokens: readonly string[]): boolean {
  const opensInnerClass = (token: string) =>
    token.startsWith('[') && token.slice(1).match(CLASS_TOKEN)?.includes('[');
  return (
    tokens.some((token, at) => token === '{' && /^[\d, ]$/.test(tokens[at + 1] ?? '')) ||
    (tokens.includes(']') && tokens.some(opensInnerClass))
  );
}

function respell(token: string): string {
  if (token.length > 1 && token.startsWith('[')) {
    const items = token.slice(1, -1).match(CLASS_TOKEN) ?? [];
    const spelled = items.map((item, at) => {
      // In `[\w-.]` the hyphen cannot make a range, so it stands for itself.
      const isBesideSet = [items[at - 1], items[at + 1]].some((other = '') => IS_SET.test(other));
      if (item === '\\-' || (item === '-' && isBesideSet)) return '\\-';
      return POSIX_CLASSES.get(item) ?? (item === '[' ? '\\[' : respellEscape(item));
    });
    return `[${spelled.join('')}]`;
  }
  return OTHER_DIALECTS.get(token) ?? respellEscape(token).replace('(?P<', '(?<');
}

/** Most dialects let a backslash stand before any sign, but the `u` flag allows it only where it is needed. */
const respellEscape = (token: string): string =>
  token.replace(/^\\([^A-Za-z\d^$\\.*+?()[\]{}|/])$/u, '$1').replace(/^\\x\{/, '\\u{');

/** Backtracking takes at most about `choices` times the value's length to the power of `degree` steps. */
interface Work {
  choices: number;
  degree: number;
}

function workOf(tokens: readonly string[]): Work {
  let [choices, degree, depth] = [1, 0, 0];
  let isAnchored = tokens[0] === '^';
  for (const [at, token] of tokens.entries()) {
    if (/^\\[1-9k]/.test(token)) degree++;
    if (token === '|' && depth === 0) isAnchored = false;
    depth += token.startsWith('(') ? 1 : token === ')' ? -1 : 0;
    if (token === '|') choices *= 2;
    if (!IS_QUANTIFIER.test(token)) continue;
    if (token.startsWith('?')) choices *= 2;
    else if (tokens[at - 1] === ')') return { choices: Infinity, degree };
    else if (/^[*+]|,\}/.test(token)) degree++;
    else {
      const [min = 0, max = min] = (token.match(/\d+/g) ?? []).map(Number);
      choices *= max - min + 1;
    }
  }
  return { choices, degree: isAnchored ? degree : degree + 1 };
}

/** RE2 never backtracks. It has no lookaround or backreferences, and spells a few things in its own way. */
function inRe2(tokens: readonly string[]): Pick<Pattern, 'test'> | undefined {
  const differs = /^\\[1-9k]|^\[\]$|\\u[dD][89a-fA-F][\da-fA-F]{2}/;
  if (tokens.some((token) => differs.test(token))) return undefined;
  const codePoint = (item: string) => item.replace(/^\\u\{?([\da-fA-F]+)\}?$/, '\\x{$1}');
  const inClass = (item: string) => (item === '\\s' ? SPACES : codePoint(item));
  const spelled = tokens.map(
    (token) =>
      IN_RE2.get(token) ?? (token.startsWith('[') ? token.replace(CLASS_TOKEN, inClass) : codePoint(token)),
  );
  try {
    const compiled = re2().RE2JS.compile(spelled.join(''));
    return { test: (text) => compiled.test(text) };
  } catch {
    return undefined;
  }
}

let sandbox: { script: Script; context: Context } | undefined;

/** Only a script's timeout can interrupt the native engine. A value that takes too long does not match. */
function withTimeLimit(regex: RegExp, { choices, degree }: Work): Pick<Pattern, 'test'> {
  return {
    test(text) {
      if (choices * (text.length + 1) ** degree <= MAX_UNTIMED_STEPS) return regex.test(text);
      const { script, context } = (sandbox ??= {
        script: new Script('regex.test(text)'),
        context: createContext(),
      });
      Object.assign(context, { regex, text });
      try {
        for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
          const before = process.cpuUsage();
          try {
            return script.runInContext(context, { timeout: BACKTRACKING_LIMIT_MS }) === true;
          } catch {
            // The timeout also passes while a throttled process is not running, which is no fault of the value.
            if (process.cpuUsage(before).user / 1000 > BACKTRACKING_LIMIT_MS / 2) break;
          }
        }
        return false;
      } finally {
        context.text = '';
      }
    },
  };
}
