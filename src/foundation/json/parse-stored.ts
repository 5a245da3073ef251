import { parseJson } from './parse.js';
import { JsonError } from './scan.js';
import type { Json } from './value.js';

/** Stored bodies passed the depth limit of their day, which may have been higher than today's. */
const STORED = { eager: true, maxDepth: Infinity };

export const parseStored = (body: string): Json => parseJson(body, STORED);

/** Above any `limits.maxDepth`, and well within the stack. A queued body or a form has passed no limit. */
const UNCHECKED = { eager: true, maxDepth: 600 };

export function tryParseJson(text: string | undefined): Json | undefined {
  try {
    return text ? parseJson(text, UNCHECKED) : undefined;
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}
