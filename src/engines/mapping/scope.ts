import type { Json } from '../../foundation/json/value.js';
import { MappingRefusal } from './errors.js';

export const ENVELOPE_PARTS = ['path', 'query', 'header', 'status'] as const;
export type EnvelopePart = (typeof ENVELOPE_PARTS)[number];

/** What surrounds a body. Each part but `status` is an object of texts. */
export type Envelope = (part: EnvelopePart) => Json | undefined;

/** One application of a mapping: what all of its rules share. */
export class Run {
  /** Lists as expressions see them, and back again, so that each is converted once and copied exactly. */
  private conversions: Map<unknown, unknown> | undefined;
  private exhausted: MappingRefusal | undefined;

  constructor(
    readonly root: Json,
    readonly envelope: Envelope,
    private stepsLeft: number,
    /** Guess, or leave a field out, where the mapping would refuse. */
    readonly isBestEffort: boolean,
  ) {}

  get converted(): Map<unknown, unknown> {
    return (this.conversions ??= new Map());
  }

  forgives(error: unknown): boolean {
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

export interface Scope {
  /** `$`: the document, or the list element or object that a nested mapping is at. */
  readonly value: Json;
  /** `$index`: the position in the nearest list. */
  readonly index: number | undefined;
  readonly run: Run;
}
