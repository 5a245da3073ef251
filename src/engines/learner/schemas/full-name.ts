import type { Field } from './fields.js';
import { nearestOptional, plainValue, valueOrNull } from './presence.js';

export interface FullName {
  expr: string;
  /** Absent when the input always has both parts. */
  when?: string;
  parts: Field[];
}

const FIRST = /^((first|given|f|fore)name|first|given)$/;
const LAST = /^((last|family|l|sur)name|last|family)$/;

/** A person's name from its parts, where the schemas have just one such pair. */
export function fullName(target: Field, sources: readonly Field[]): FullName | undefined {
  if (target.outline.type !== 'string' || !/^(full)?name$/.test(target.words.join(''))) return undefined;
  const only = (pattern: RegExp) => {
    const found = sources.filter(
      ({ words, outline }) => outline.type === 'string' && pattern.test(words.join('')),
    );
    return found.length === 1 ? found[0] : undefined;
  };
  const [first, last] = [only(FIRST), only(LAST)];
  if (!first || !last || first.parent !== last.parent) return undefined;
  const isPlainlyTheirs = (word: string) => first.context.includes(word);
  const owner = first.context.filter((word) => word !== 'name');
  // A bare `name` may be a company's or a product's, unless it stands where the parts do.
  if (
    target.words.join('') === 'name' &&
    (!target.context.every(isPlainlyTheirs) || owner.length > target.context.length)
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
