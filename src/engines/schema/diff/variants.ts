// Flattens a schema to a list of variants, each of one type, so that schemas compare alike however they were
// composed. For example, `type: [string, null]` and the equivalent `oneOf` give the same two variants.
import { SqoinError } from '../../../foundation/util/errors.js';
import { asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { isMultipleOf } from '../decimals.js';
import type { Shape } from '../shape.js';
import type { CountSteps } from './change.js';
import { repeatedIn } from './pairing.js';
import { spell } from './spell.js';

export interface Variant {
  /** A JSON Schema type, or `any`. */
  type: string;
  /** The only values that it may have, as JSON. */
  values: ReadonlySet<string> | undefined;
  /** The values that several branches list. */
  repeated?: readonly string[];
  shape: Shape;
  tag: Shape['tag'];
  /** The parts of `shape`, and of any constants that were joined to it. `sources` has them as the document does. */
  parts: readonly JsonObject[];
  sources: readonly JsonObject[];
}

const MAX_VARIANTS = 1000;

export const stated = ({ parts }: Pick<Variant, 'parts'>, keyword: string): Json[] =>
  parts.flatMap((part) => (part.has(keyword) ? [part.get(keyword) ?? null] : []));

/** Whether one variant's type is wider than another's. */
export const covers = (wide: Variant, narrow: Variant): boolean =>
  wide.type === 'any' || (wide.type === 'number' && narrow.type === 'integer');

export const labelOf = ({ shape, type }: Variant): string =>
  type === 'object' ? (shape.branchName ?? type) : type;

export class Variants {
  private readonly known = new Map<Shape, readonly Variant[]>();

  constructor(
    private readonly countSteps: CountSteps,
    private readonly alternativesOf: (shape: Shape) => Shape[],
  ) {}

  of(shape: Shape): readonly Variant[] {
    let variants = this.known.get(shape);
    if (!variants) this.known.set(shape, (variants = joinConstants(this.branchesOf(shape).flatMap(byType))));
    return variants;
  }

  private branchesOf(top: Shape): Shape[] {
    const waiting = [top];
    const branches: Shape[] = [];
    for (const shape of waiting) {
      if (shape.isForbidden) continue;
      const alternatives = this.alternativesOf(shape);
      if (alternatives.length === 0) branches.push(shape);
      if (waiting.length + alternatives.length > MAX_VARIANTS)
        throw new SqoinError(
          'SPEC_TOO_LARGE',
          `a schema has more than ${MAX_VARIANTS} combinations of oneOf and anyOf`,
        );
      waiting.push(...alternatives);
    }
    this.countSteps(waiting.length);
    return branches;
  }
}

/** Only an object or an array is assumed from its keywords, since `format` or `minimum` suit several types. */
function typesOf({ statedTypes, values, types, sources }: Shape): string[] {
  const exactType = (value: Json) =>
    kindOf(value) === 'number' && isMultipleOf(asText(value) ?? '', '1') ? 'integer' : kindOf(value);
  const implied = sources.some((source) => asText(source.get('type')) === 'file')
    ? 'string'
    : types.find((type) => type === 'object' || type === 'array');
  return statedTypes ?? values?.map(exactType) ?? [implied ?? 'any'];
}

function byType(shape: Shape): Variant[] {
  const { parts, sources, values, tag } = shape;
  const types = new Set(typesOf(shape));
  if (types.has('number')) types.delete('integer');
  if (shape.isNullable && !types.has('any')) types.add('null');
  // `nullable` is taken to extend an enum, but the type `null` is subject to it.
  if (values?.every((value) => kindOf(value) !== 'null') && !shape.is('nullable')) types.delete('null');
  const kinds = new Set([...types].map((type) => (type === 'integer' ? 'number' : type)));
  return [...types].map((type) => {
    // A value of none of the types is a mistake, such as `enum: ['1']` for an integer, but a change to it still counts.
    const isOwn = (value: Json) =>
      kindOf(value) === (type === 'integer' ? 'number' : type) ||
      !(kinds.has(kindOf(value)) || kindOf(value) === 'null');
    const own = type === 'null' ? undefined : values?.filter(isOwn).map(spell);
    return { type, values: own && new Set(own), shape, tag, parts, sources };
  });
}

/** Joins the branches that are constants of one scalar type, since they are equivalent to an enum. */
function joinConstants(variants: readonly Variant[]): Variant[] {
  const groups = new Map<unknown, Variant[]>();
  for (const variant of variants) {
    const { type, values } = variant;
    const key = type === 'null' || (values && type !== 'object' && type !== 'array') ? type : variant;
    groups.set(key, [...(groups.get(key) ?? []), variant]);
  }
  return [...groups.values()].flatMap(([first, ...others]) => {
    if (!first || others.length === 0) return first ?? [];
    const all = [first, ...others];
    const values = all.flatMap((one) => [...(one.values ?? [])]);
    return {
      ...first,
      values: first.values && new Set(values),
      repeated: repeatedIn(values),
      parts: all.flatMap(({ parts }) => parts),
      sources: all.flatMap(({ sources }) => sources),
    };
  });
}
