import { parseJson } from './parse.js';
import { JsonError } from './scan.js';
import type { Json } from './value.js';

/** A stored body passed the depth limit when it was recorded, and the limit may have been lowered since. */
const STORED = { eager: true, maxDepth: Infinity };

export const parseStored = (body: string): Json => parseJson(body, STORED);

/** Queued bodies and forms have passed no depth check. 600 exceeds any `limits.maxDepth` and fits the stack. */
const UNCHECKED = { eager: true, maxDepth: 600 };

export function tryParseJson(text: string | undefined): Json | undefined {
  try {
    return text ? parseJson(text, UNCHECKED) : undefined;
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}
