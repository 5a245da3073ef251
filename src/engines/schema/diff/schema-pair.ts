// What a rule for schemas works with: two variants, and the means to read their keywords and to report on them.
import { kindOf, type Json, type JsonKind, type JsonObject } from '../../../foundation/json/value.js';
import type { SchemaReader, Shape } from '../shape.js';
import {
  mapBoth,
  narrowing,
  widening,
  type Both,
  type CountSteps,
  type Finding,
  type Flow,
  type Severity,
} from './change.js';
import type { Fingerprints } from './fingerprints.js';
import { stated, type Variant, type Variants } from './variants.js';

/**
 * What a schema is for. A `value` describes data. A `constraint`, such as `then`, only restricts data that is
 * described elsewhere. Under `not` a schema is `negated`, and under `if` it is a `condition`.
 */
export type Purpose = 'value' | 'constraint' | 'negated' | 'condition';

export interface Mode {
  flow: Flow;
  purpose: Purpose;
}

/** A position below another one, which both versions have. */
export interface Child {
  step: string;
  shapes: Both<Shape>;
  mode: Mode;
  isUnsent: boolean;
}

export interface SchemaTools {
  readers: Both<SchemaReader>;
  variants: Variants;
  fingerprints: Fingerprints;
  countSteps: CountSteps;
}

/** The findings at one position, with paths relative to it, and the positions below it. */
export class Comparison {
  readonly findings: Finding[] = [];
  readonly children: Child[] = [];
  /** The keywords that a rule has asked for, and whether it understood all their values. */
  readonly read = new Map<string, boolean>();
}

/** A keyword, or a test, that picks the part of a schema in which a change lies. */
export type Where = string | ((part: JsonObject) => boolean);

export const SCHEMA: JsonKind[] = ['object', 'boolean'];

export class SchemaPair {
  /** The flow by which rules rate a change. `note` turns the rating round for a negated schema. */
  readonly flow: Flow;
  readonly shapes: Both<Shape>;

  constructor(
    readonly variants: Both<Variant>,
    readonly mode: Mode,
    readonly tools: SchemaTools,
    private readonly result: Comparison,
    private readonly isUnsent = false,
  ) {
    this.flow = ratedFlow(mode);
    this.shapes = mapBoth(variants, ({ shape }) => shape);
  }

  /** The same pair, for the fields that travel only the other way. */
  get unsent(): SchemaPair {
    const flow = this.mode.flow === 'request' ? 'response' : 'request';
    return new SchemaPair(this.variants, { ...this.mode, flow }, this.tools, this.result, true);
  }

  /** Whether the keywords for these types apply. */
  is(...types: string[]): boolean {
    return this.variants[0].type === 'any' || types.includes(this.variants[0].type);
  }

  /**
   * Returns a keyword's values in all parts of each variant, and makes the caller responsible for comparing them.
   * If a value is of none of `kinds`, it is left out, and the keyword also goes to the residual comparison.
   */
  take(keyword: string, ...kinds: JsonKind[]): Both<Json[]> {
    const values = mapBoth(this.variants, (variant) => stated(variant, keyword));
    const isUsable = (value: Json) => kinds.length === 0 || kinds.includes(kindOf(value));
    const { read } = this.result;
    read.set(keyword, read.get(keyword) !== false && values.every((some) => some.every(isUsable)));
    return mapBoth(values, (some) => some.filter(isUsable));
  }

  shapesOf(schemas: Both<readonly Json[]>): Both<Shape> {
    return mapBoth(schemas, (some, side) => this.tools.readers[side].shapeOf(...some));
  }

  note(severity: Severity, message: string, where: Where, step = '', suggestion?: string): void {
    const node = sourceOf(this.variants, where);
    this.result.findings.push({
      severity: rate(severity, this.mode),
      path: step,
      message,
      suggestion,
      origin: node && { node, step },
      isUnsent: this.isUnsent,
    });
  }

  descend(step: string, shapes: Both<Shape>, purpose: Purpose = 'value'): void {
    const mode = { flow: this.mode.flow, purpose: within(this.mode.purpose, purpose) };
    this.result.children.push({ step, shapes, mode, isUnsent: this.isUnsent });
  }
}

function sourceOf(variants: readonly Variant[], where: Where): JsonObject | undefined {
  const isThere = typeof where === 'string' ? (part: JsonObject) => part.has(where) : where;
  for (const { parts, sources } of variants) {
    const index = parts.findLastIndex(isThere);
    if (index >= 0) return sources[index];
  }
  return variants[0]?.sources.at(-1);
}

function within(outer: Purpose, inner: Purpose): Purpose {
  if (outer === 'condition' || inner === 'condition') return 'condition';
  if ((outer === 'negated') !== (inner === 'negated')) return 'negated';
  return outer === 'value' && inner === 'value' ? 'value' : 'constraint';
}

/** In a request, `breaking` means fewer values and `additive` means more, which is what `rate` needs to know. */
export const ratedFlow = ({ flow, purpose }: Mode): Flow =>
  purpose === 'negated' || purpose === 'condition' ? 'request' : flow;

export function rate(severity: Severity, { flow, purpose }: Mode): Severity {
  // A changed condition moves values between `then` and `else`, and either may be the stricter.
  if (purpose === 'condition') return severity === 'info' ? severity : 'warning';
  if (purpose !== 'negated') return severity;
  return severity === 'additive'
    ? narrowing(flow)
    : severity === 'breaking'
      ? widening(flow, 'warning')
      : severity;
}
