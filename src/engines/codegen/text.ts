// Builds source text. User text must enter generated code through these functions, so that it cannot become code.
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

/** Makes text safe in a comment: one line, which cannot end the comment or be a directive like `@ts-nocheck`. */
export function commentText(text: string): string {
  const line = text.replace(/[\s\p{C}]+/gu, ' ').trim();
  const short = line.length > MAX_COMMENT_LENGTH ? `${line.slice(0, MAX_COMMENT_LENGTH)}...` : line;
  return short.replaceAll('*/', '*\\/').replaceAll('@', '\\@');
}

export const arrayOf = (items: readonly string[]): string => `[${items.join(', ')}]`;

export const fileText = (lines: readonly string[]): string => `${lines.join('\n')}\n`;

export const indent = (lines: readonly string[]): string[] => lines.map((line) => line && `  ${line}`);

/** The code that builds a JSON constant as the bridge runtime's `Value`. */
export function literal(value: Json): string {
  const opened = open(value);
  if (opened instanceof JsonNumber) return `new Numeral(${quote(opened.text)})`;
  if (Array.isArray(opened)) return arrayOf(opened.map(literal));
  if (!(opened instanceof Map)) return typeof opened === 'string' ? quote(opened) : String(opened);
  return `new Map<string, Value>(${arrayOf([...opened].map(([key, child]) => arrayOf([quote(key), literal(child)])))})`;
}

/** Allocates unique identifiers. A repeated name gets a number, as in `mapItems2`. */
export class NamePool {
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

/** Returns the members of part of a mapping. A key that codegen does not know is refused, never ignored. */
export function knownMembers(syntax: Syntax, known: readonly string[]): Map<string, Syntax> {
  const members = syntax.members();
  for (const [key, member] of members) if (!known.includes(key)) throw unsupported(member, 'this key');
  return members;
}
