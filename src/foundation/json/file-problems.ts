// Mistakes that any JSON or YAML file can have, in words that name the remedy.
import { DEFAULT_MAX_DEPTH } from './parse.js';

/** `limits.maxDepth` applies only to traffic, so this does not name it. */
export const TOO_DEEP = `this is nested deeper than ${DEFAULT_MAX_DEPTH} levels, which is a fixed limit for files; flatten it, or put the deep part in a string`;

export const FENCED =
  'this is a Markdown code fence; remove both fence lines, and any text above or below them';

/** Finds the fence around a document that was copied from a chat or a web page. An indented one is part of a value. */
export function lineOfFence(text: string): number | undefined {
  const start = text.search(/^(```|~~~)/m);
  return start === -1 ? undefined : text.slice(0, start).split('\n').length;
}
