import type { SchemaField } from './fields.js';
import { nearestOptional, plainValue, valueOrNull } from './presence.js';

export interface FullName {
  expr: string;
  /** The condition that either part is present. Undefined if the input always has both. */
  when?: string;
  parts: SchemaField[];
}

const FIRST = /^((first|given|f|fore)name|first|given)$/;
const LAST = /^((last|family|l|sur)name|last|family)$/;

/** Builds a full name from a first and a last name, if the source has exactly one such pair. */
export function fullName(target: SchemaField, sources: readonly SchemaField[]): FullName | undefined {
  if (target.outline.type !== 'string' || !/^(full)?name$/.test(target.words.join(''))) return undefined;
  const only = (pattern: RegExp) => {
    const found = sources.filter(
      ({ words, outline }) => outline.type === 'string' && pattern.test(words.join('')),
    );
    return found.length === 1 ? found[0] : undefined;
  };
  const [first, last] = [only(FIRST), only(LAST)];
  if (!first || !last || first.parent !== last.parent) return undefined;
  const isInPathOfParts = (word: string) => first.context.includes(word);
  const owner = first.context.filter((word) => word !== 'name');
  // A bare `name` may be a company's or a product's, unless it is in the same object as the two parts.
  if (
    target.words.join('') === 'name' &&
    (!target.context.every(isInPathOfParts) || owner.length > target.context.length)
  ) {
    return undefined;
  }

  const parts = [first, last];
  if (!parts.some(nearestOptional)) return { expr: parts.map(plainValue).join(" + ' ' + "), parts };
  const values = parts.map(valueOrNull);
  return {
    expr: `[${values.join(', ')}].filter(part, part != null).join(' ')`,
    when: values.map((value) => `${value} != null`).join(' || '),
    parts,
  };
}
