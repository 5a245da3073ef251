// All that a user wrote enters the generated code through these, and so stays text.
import { SqoinError } from '../../foundation/util/errors.js';
import { wordsOf } from '../../foundation/json/key-case.js';
import { open } from '../../foundation/json/parse.js';
import { JsonNumber, formatPath, type Json } from '../../foundation/json/value.js';
import type { Syntax } from '../mapping/syntax.js';

const MAX_COMMENT_LENGTH = 200;

export function quote(text: string): string {
  return JSON.stringify(text).replace(
    /[\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16)}`,
  );
}

/** One line that can neither end its comment nor be a directive such as `@ts-nocheck`. */
export function commentText(text: string): string {
  const line = text.replace(/[\s\p{C}]+/gu, ' ').trim();
  const short = line.length > MAX_COMMENT_LENGTH ? `${line.slice(0, MAX_COMMENT_LENGTH)}...` : line;
  return short.replaceAll('*/', '*\\/').replaceAll('@', '\\@');
}

export const list = (items: readonly string[]): string => `[${items.join(', ')}]`;

export const indent = (lines: readonly string[]): string[] => lines.map((line) => line && `  ${line}`);

/** A constant as the runtime's `Value`. */
export function literal(value: Json): string {
  const opened = open(value);
  if (opened instanceof JsonNumber) return `new Numeral(${quote(opened.text)})`;
  if (Array.isArray(opened)) return list(opened.map(literal));
  if (!(opened instanceof Map)) return typeof opened === 'string' ? quote(opened) : String(opened);
  return `new Map<string, Value>(${list([...opened].map(([key, child]) => list([quote(key), literal(child)])))})`;
}

/** Hands out identifiers, each once. */
export class Names {
  private readonly used = new Set<string>();
  private readonly counts = new Map<string, number>();

  claim(prefix: string, hint = ''): string {
    const words = wordsOf(hint).map((word) => word.charAt(0).toUpperCase() + word.slice(1));
    const base = (prefix + words.join('').replace(/\W/g, '').slice(0, 60)).replace(/^(?![A-Za-z_])/, '_');
    let name = base;
    let count = this.counts.get(base) ?? 1;
    while (this.used.has(name)) name = `${base}${++count}`;
    this.counts.set(base, count);
    this.used.add(name);
    return name;
  }
}

export function unsupported({ path }: Syntax, what: string): SqoinError {
  return new SqoinError('BRIDGE_UNSUPPORTED', `${formatPath(path)}: a bridge cannot carry ${what}`);
}

/** The members of a part of a mapping. A key that the engine has gained must not be passed over in silence. */
export function knownMembers(syntax: Syntax, known: readonly string[]): Map<string, Syntax> {
  const members = syntax.members();
  for (const [key, member] of members) if (!known.includes(key)) throw unsupported(member, 'this key');
  return members;
}
