// Mistakes that any JSON or YAML file can have, in words that name the remedy.
import { DEFAULT_MAX_DEPTH } from './parse.js';
import type { JsonError } from './scan.js';

/** `limits.maxDepth` applies only to traffic, so this does not name it. */
export const TOO_DEEP = `this is nested deeper than ${DEFAULT_MAX_DEPTH} levels, which is a fixed limit for files; flatten it, or put the deep part in a string`;

export const FENCED =
  'this is a Markdown code fence; remove both fence lines, and any text above or below them';

/** Finds the fence around a document that was copied from a chat or a web page. An indented one is part of a value. */
export function lineOfFence(text: string): number | undefined {
  const start = text.search(/^(```|~~~)/m);
  return start === -1 ? undefined : text.slice(0, start).split('\n').length;
}

/** Each pattern matches the text at which a JSON parser stopped. */
const COMMON_MISTAKES = [
  [/^(NaN|Infinity)/, 'JSON has no NaN or Infinity; write null'],
  [/^(\/[/*]|#)/, 'JSON has no comments'],
  [/^(```|~~~)/, FENCED],
  [/^['‘“”]/, 'JSON needs straight double quotes'],
  [/^(True|False|None)/, 'JSON spells these true, false and null'],
  [/^\u00a0/, 'this is a no-break space; type an ordinary one'],
] as const;

/** Returns a clearer reason than the parser's, if the error is a common mistake. */
export function commonMistake({ code, position }: JsonError, bytes: Buffer): string | undefined {
  if (code === 'JSON_TOO_DEEP') return TOO_DEEP;
  const before = bytes.toString('latin1', Math.max(0, position - 200), position);
  const rest = bytes.toString('utf8', position, position + 8);
  if (/^[\]}]/.test(rest) && before.trimEnd().endsWith(',')) return 'remove the comma before the bracket';
  return COMMON_MISTAKES.find(([pattern]) => pattern.test(rest))?.[1];
}
