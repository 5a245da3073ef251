import type { FieldClassifier, Secrecy } from '../field-classifier.js';

/** Is given each value of a document, and whether its name marks it as a secret. It returns the value to keep. */
export type ValueVisitor = (value: string, isSecret: boolean) => string;

/** A body that is not JSON, parsed far enough to tell which of its values are secret. */
export interface TextDocument {
  /** Returns the text with the visitor's values, which is the original text if it changed none. */
  rewrite(classifier: FieldClassifier, visit: ValueVisitor): string;
}

/** Text has no types, so a value that JSON would give as a count or a flag is recognised by its spelling. A long number may be a code. */
export function isSecretValue(secrecy: Secrecy, value: string): boolean {
  const text = value.trim();
  if (secrecy === 'none' || /^(true|false|null|)$/i.test(text)) return false;
  return secrecy === 'all' || !/^-?\d{1,5}(\.\d+)?$/.test(text);
}

/** In a pair such as `name` and `value`, the first says what the second is. */
export const isNameField = (field: string): boolean => /^(name|key)$/i.test(field);
export const isValueField = (field: string): boolean => /^(value|string|content)$/i.test(field);
