import { EVERY } from '../../../mapping/path.js';
import type { Column } from '../column.js';
import type { InputFrame } from '../frame.js';
import type { Nested, PlannedRule } from '../plan.js';
import { listRows } from '../rows.js';
import { distinct, type PooledValue } from '../value.js';

/** One entry of `expect`. `advice` describes an example that would make the entry unnecessary, and is not emitted. */
export type ExpectEntry = Record<string, unknown> & { advice?: string };

/** How the rules of one block use its input. */
export class Usage {
  readonly frame: InputFrame;
  /** The block's rules, with those inside a `with` brought up beside them. */
  readonly rules: readonly PlannedRule[];
  private readonly rows: readonly number[];
  private readonly used = new Set<Column>();
  private lazyUnread: Column[] | undefined;

  constructor(readonly block: Nested) {
    this.frame = block.frame;
    this.rules = flatten(block.plan.rules);
    this.rows = listRows(block.rows);
    for (const { reads, conditions } of this.rules) {
      for (const read of [...reads, ...conditions.map(({ column }) => column)]) {
        for (let column: Column | undefined = read; column; column = column.parent) this.used.add(column);
      }
    }
  }

  get exampleCount(): number {
    return new Set(this.rows.map((row) => this.frame.rows[row]?.example)).size;
  }

  /** The column's value in each of the block's rows. */
  seen(column: Column): (PooledValue | undefined)[] {
    return this.rows.map((row) => column.values[row]);
  }

  /** Whether a rule or a condition reads the column, or something below it. */
  isUsed(column: Column): boolean {
    return this.used.has(column);
  }

  /** Whether the column reaches the output as part of a larger value. */
  isCopiedWhole(column: Column): boolean {
    return this.rules.some(
      ({ each, reads, carry }) =>
        !each &&
        reads.some(
          (read) =>
            column.isWithin(read) && !carry?.drop.some((key) => key === column.steps[read.steps.length]),
        ),
    );
  }

  /** The fields that have no effect on the output. Inside a list, only those of an element that a rule reads count. */
  get unread(): Column[] {
    return (this.lazyUnread ??= this.frame.columns.filter(
      (column) =>
        column.origin === '$' &&
        column.key !== undefined &&
        (column.steps.every((step) => typeof step === 'string') || this.isInUsedElement(column)) &&
        !this.isUsed(column) &&
        !this.isCopiedWhole(column) &&
        !this.rules.some(({ reads, each }) => each && reads.some((read) => column.isWithin(read))),
    ));
  }

  private isInUsedElement({ steps, parent }: Column): boolean {
    return !steps.includes(EVERY) && parent !== undefined && this.isUsed(parent);
  }
}

const flatten = (rules: readonly PlannedRule[]): PlannedRule[] =>
  rules.flatMap((rule) => (rule.with ? [{ ...rule, reads: [] }, ...flatten(rule.with.rules)] : [rule]));

export const valuesEntry = (source: string, values: readonly (PooledValue | undefined)[]): ExpectEntry => ({
  source,
  values: distinct(values)
    .filter((value) => !value.fields && !value.items)
    .map(({ json }) => json),
  reason: 'no example has it',
});
