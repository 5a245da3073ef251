import { formatPath } from '../../../foundation/json/value.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Column } from './column.js';
import { COST } from './costs.js';
import type { Frame } from './frame.js';
import { NO_ROWS, listRows, type Rows } from './rows.js';
import type { Value } from './value.js';

/** Keys and indexes from the output of a block. `[]` and `[*]` append. */
export type Target = readonly (string | number | { append: '[]' | '[*]' })[];

export function spellTarget(target: Target): string {
  const last = target.at(-1);
  const path = formatPath(target.filter((step) => typeof step !== 'object'));
  return typeof last === 'object' ? path + last.append : path;
}

/** What all goals of one run share. */
export interface Search {
  /** The ids of values that several outputs have and their inputs lack, such as a placeholder date. */
  stock: ReadonlySet<number>;
  /** Carry over what no example shows, wherever an object has its counterpart in the input. */
  keepsUnknownKeys: boolean;
  /** Once this runs out, objects and lists are no longer looked into. */
  goalsLeft: number;
}

export interface GoalOptions {
  frame: Frame;
  /** The rows that count. What the rules do in the others is settled further out. */
  rows: Rows;
  /** By row. Undefined is a target that must stay absent. */
  wanted: readonly (Value | undefined)[];
  target: Target;
  /** The keys from the root of the whole output, for comparing names. */
  names: readonly string[];
  /** The same with its lists, for messages: `lines[*].price`. */
  label: string;
  search: Search;
  /** Rows in which the object around the target is absent, so that a rule had better be silent. */
  quiet?: Rows;
  /** The source object that the target's neighbours come from. */
  anchor?: Column | undefined;
}

/** One place in the output, and what the examples have there. */
export class Goal {
  readonly frame: Frame;
  readonly rows: Rows;
  readonly wanted: readonly (Value | undefined)[];
  readonly target: Target;
  readonly names: readonly string[];
  readonly label: string;
  readonly quiet: Rows;
  readonly search: Search;
  /** The rows that count and want a value. */
  readonly present: Rows;
  readonly presentList: readonly number[];
  private readonly likenesses = new Map<Column, number>();

  constructor(private readonly options: GoalOptions) {
    ({ frame: this.frame, rows: this.rows, wanted: this.wanted, target: this.target } = options);
    ({ names: this.names, label: this.label, search: this.search, quiet: this.quiet = NO_ROWS } = options);
    this.present = this.rows & this.frame.where((row) => this.wanted[row] !== undefined);
    this.presentList = listRows(this.present);
  }

  with(changes: Partial<GoalOptions>): Goal {
    return new Goal({ ...this.options, ...changes });
  }

  /** The rows that count and whose wanted value passes the test. */
  wanting(test: (value: Value, row: number) => boolean): Rows {
    return (
      this.present & this.frame.where((row) => this.wanted[row] !== undefined && test(this.wanted[row], row))
    );
  }

  /** A row for each of the first few different values, from which to guess at rules. */
  witnesses(limit: number, among: Rows = this.present): { row: number; value: Value }[] {
    const found = new Map<number, { row: number; value: Value }>();
    for (const row of listRows(among & this.present)) {
      const value = this.wanted[row];
      if (value && !found.has(value.id) && found.size < limit) found.set(value.id, { row, value });
    }
    return [...found.values()];
  }

  /** From 0 to 1: how alike the names of the source and the target are. */
  likeness(column: Column): number {
    let likeness = this.likenesses.get(column);
    if (likeness === undefined)
      this.likenesses.set(column, (likeness = pathSimilarity(column.names, this.names)));
    return likeness;
  }

  /** How surprising it is that a rule for this target reads that column. */
  readCost(column: Column): number {
    const { anchor } = this.options;
    const steps = column.steps.reduce<number>((sum, step) => sum + COST.step(step), 0);
    const place =
      (column.origin === '$root' ? COST.fromRoot : 0) -
      (anchor && column.parent === anchor ? COST.nearAnchor : 0);
    return COST.read + COST.unlikeName * (1 - this.likeness(column)) + steps + place;
  }
}
