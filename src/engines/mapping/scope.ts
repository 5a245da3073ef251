import type { Json } from '../../foundation/json/value.js';
import { MappingRefusal } from './errors.js';

export const ENVELOPE_PARTS = ['path', 'query', 'header', 'status'] as const;
export type EnvelopePart = (typeof ENVELOPE_PARTS)[number];

/** Reads the parts of a message other than its body. Each part but `status` is an object of strings. */
export type Envelope = (part: EnvelopePart) => Json | undefined;

/** The state that all rules share while a mapping is applied to one input, including the step budget. */
export class Run {
  /** Maps JSON lists to their CEL form and back, so that each is converted once and is copied exactly. */
  private conversions: Map<unknown, unknown> | undefined;
  private exhausted: MappingRefusal | undefined;

  constructor(
    readonly root: Json,
    readonly envelope: Envelope,
    private stepsLeft: number,
    /** Where the mapping would refuse the input, write a guess or leave the field out instead. */
    readonly isBestEffort: boolean,
  ) {}

  get converted(): Map<unknown, unknown> {
    return (this.conversions ??= new Map());
  }

  canIgnore(error: unknown): boolean {
    return this.isBestEffort && error instanceof MappingRefusal && this.stepsLeft >= 0;
  }

  /** Work is counted in steps and not in time, so that a refusal is repeatable. */
  spend(steps: number): void {
    this.stepsLeft -= steps;
    if (this.stepsLeft >= 0) return;
    // CEL swallows errors inside `||` and `exists`, so this may be thrown many times.
    this.exhausted ??= new MappingRefusal('it takes more than limits.maxMappingSteps', 'MAPPING_TOO_COSTLY');
    throw this.exhausted;
  }
}

export interface RuleScope {
  /** `$`: the document, or the list element or object that a nested mapping is at. */
  readonly value: Json;
  /** `$index`: the position in the nearest list. */
  readonly index: number | undefined;
  readonly run: Run;
  /** The value is a partial document, such as the body of a PATCH. The elements of a list never are. */
  readonly isPartial?: boolean;
}
