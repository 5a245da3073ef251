// Recognises a subschema after it has been moved or inlined, among siblings that are much alike.
import { createHash } from 'node:crypto';
import { NAMED_SUBSCHEMAS, SUBSCHEMAS, words } from '../keywords.js';
import type { Shape } from '../shape.js';
import type { CountSteps } from './change.js';
import { isLabel, roleOfMember } from './grammar.js';
import { spell } from './spell.js';
import { covers, stated, type Variant, type Variants } from './variants.js';

const DEPTH = 5;
/** A variant's type, values and fields stand for these. */
const COMPOSITION = words('$ref allOf anyOf oneOf type nullable enum const required $defs definitions');

/** A fingerprint has these keywords, but not their subschemas. */
const isOpaque = (keyword: string): boolean => NAMED_SUBSCHEMAS.has(keyword) || keyword === 'prefixItems';

export class Fingerprints {
  private readonly known = Array.from({ length: DEPTH + 1 }, () => new Map<Shape, string>());

  constructor(
    private readonly variants: Variants,
    private readonly countSteps: CountSteps,
  ) {}

  ofShape(shape: Shape, depth = DEPTH): string {
    let print = this.known[depth]?.get(shape);
    if (print === undefined) {
      print = hash(this.variants.of(shape).map((variant) => this.ofVariant(variant, depth)));
      this.known[depth]?.set(shape, print);
    }
    return print;
  }

  ofVariant(variant: Variant, depth = DEPTH): string {
    return hash([variant.type, ...(variant.values ?? []), ...this.factsOf(variant, depth)]);
  }

  /** Whether `narrow` is `wide` with further constraints, or the same. */
  includes(wide: Variant, narrow: Variant): boolean {
    if (wide.type === 'any' && narrow.type === 'null') return true;
    if ((wide.type !== narrow.type && !covers(wide, narrow)) || wide.tag) return false;
    const [allowed, values] = [wide.values, narrow.values];
    this.countSteps(1 + (values?.size ?? 0));
    if (allowed && !(values && [...values].every((value) => allowed.has(value)))) return false;
    // A branch with more fields describes another kind of object, even if it would also fit the first.
    if (wide.type === 'object' && wide.shape.properties.size !== narrow.shape.properties.size) return false;
    const facts = new Set(this.factsOf(narrow, DEPTH));
    return this.factsOf(wide, DEPTH).every((fact) => facts.has(fact) && !isOpaque(fact));
  }

  /** The constraints of a variant besides its type and values. */
  private factsOf(variant: Variant, depth: number): string[] {
    const { type, shape, parts } = variant;
    const below = (inner: Shape) => (depth > 0 ? this.ofShape(inner, depth - 1) : '');
    const keywords = [...new Set(parts.flatMap((part) => [...part.keys()]))].filter(
      (key) => !COMPOSITION.has(key) && roleOfMember('keywords', key, false) && !isLabel('keywords', key),
    );
    const facts = (type === 'null' ? [] : keywords).flatMap((key) => {
      if (key === 'properties')
        return [...shape.properties].map(([name, field]) => `.${name} ${below(field)}`);
      if (isOpaque(key)) return key;
      if (SUBSCHEMAS.has(key)) return `${key} ${below(shape.under(key))}`;
      return stated(variant, key).map((value) => `${key} ${spell(value)}`);
    });
    this.countSteps(facts.length + 10);
    return [...[...shape.required].map((name) => `!${name}`), ...facts];
  }
}

const hash = (facts: readonly string[]): string =>
  createHash('sha256')
    .update([...new Set(facts)].sort().join('\n'))
    .digest('base64');
