import { SqoinError } from '../../foundation/util/errors.js';
import { leavesOf } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Schema } from '../schema/schema.js';

/** A translation that is known only by the schemas at its two ends. */
export interface TranslationTask {
  from: Schema | undefined;
  to: Schema;
  /** The operator's advice to the model. */
  instructions: string | undefined;
}

export function withInstructions(task: string, instructions: string | undefined): string {
  return instructions === undefined ? task : `${task}\n\nThe operator adds: ${instructions}`;
}

/** What the operator has said about a translation. Examples may come with any of it, or with none. */
export type TaskDescription = { [Key in keyof TranslationTask]?: TranslationTask[Key] | undefined };

const WORD_CHARACTER = /[\p{L}\p{N}_]/u;

/**
 * Tests whether the schemas or instructions contain a text. Such a text is no caller's data, so a mapping may hold it.
 * Only whole words count: a schema that mentions a "customer" does not make the name "Tom" public.
 */
export function publicTextTest({ from, to, instructions }: TaskDescription): (text: string) => boolean {
  const schemas = [from?.definition ?? null, to?.definition ?? null];
  // The JSON has the keys, and the leaves have the values without their escapes.
  const published = [compactJson(schemas), ...leavesOf(schemas).map(asText), instructions]
    .join('\n')
    .toLowerCase();
  return (text) => {
    const wanted = text.toLowerCase();
    if (wanted === '') return true;
    for (let at = published.indexOf(wanted); at !== -1; at = published.indexOf(wanted, at + 1)) {
      const neighbours = published.charAt(at - 1) + published.charAt(at + wanted.length);
      if (!WORD_CHARACTER.test(neighbours)) return true;
    }
    return false;
  };
}

/** The error for a mapping from a model that is unusable. Its message goes back to the model in the retry. */
export const rejectedMapping = (reason: string): SqoinError => new SqoinError('INVALID_MAPPING', reason);

export function checkOutput({ to }: TranslationTask, output: Json): void {
  const violation = to.violation(output);
  if (violation)
    throw new SqoinError('SCHEMA_VIOLATION', `the output does not fit targetSchema: ${violation}`);
}
