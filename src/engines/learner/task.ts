import { SqoinError } from '../../foundation/util/errors.js';
import type { Json } from '../../foundation/json/value.js';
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

/** The error for a mapping from a model that is unusable. Its message goes back to the model in the retry. */
export const rejectedMapping = (reason: string): SqoinError => new SqoinError('INVALID_MAPPING', reason);

export function checkOutput({ to }: TranslationTask, output: Json): void {
  const violation = to.violation(output);
  if (violation)
    throw new SqoinError('SCHEMA_VIOLATION', `the output does not fit targetSchema: ${violation}`);
}
