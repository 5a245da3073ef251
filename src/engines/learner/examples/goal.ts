import { formatPath } from '../../../foundation/json/value.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Column } from './column.js';
import { COST } from './costs.js';
import type { InputFrame } from './frame.js';
import { NO_ROWS, listRows, type Rows } from './rows.js';
import type { PooledValue } from './value.js';

/** A path in a block's output, as keys and indexes. `[]` and `[*]` append. */
export type OutputPath = readonly (string | number | { append: '[]' | '[*]' })[];

/** An input key and an output key that hold the children of a tree's node. */
export interface Branch {
  from: string;
  to: string;
}

export function formatTarget(target: OutputPath): string {
  const last = target.at(-1);
  const path = formatPath(target.filter((step) => typeof step !== 'object'));
  return typeof last === 'object' ? path + last.append : path;
}

/** The state that all goals of one search share. */
export interface SearchState {
  /** The ids of values that several outputs have and their inputs lack, such as a placeholder date. */
  recurringLiterals: ReadonlySet<number>;
  /** Copy keys that no example has, wherever an output object has a counterpart in the input. */
  keepsUnknownKeys: boolean;
  /** Once this runs out, objects and lists are no longer looked into. */
  goalsLeft: number;
}

export interface GoalOptions {
  frame: InputFrame;
  /** The rows that this goal must explain. An enclosing goal decides what happens in the others. */
  rows: Rows;
  /** The expected output in each row. Undefined means that the target must stay absent. */
  wanted: readonly (PooledValue | undefined)[];
  target: OutputPath;
  /** The keys from the root of the whole output, for comparing names. */
  names: readonly string[];
  /** The path from the root of the whole output, for messages, such as `lines[*].price`. */
  label: string;
  search: SearchState;
  /** The rows in which the target's parent is absent, so that a rule should write nothing. */
  quiet?: Rows;
  /** The source object that the target's siblings come from. Its members are cheaper to read. */
  anchor?: Column | undefined;
  /** Set if the rows of this frame are the nodes of trees. */
  tree?: { frame: InputFrame; branches: readonly Branch[] };
}

/** A subproblem of the search: one position in the output, and the value that each example has there. */
export class Goal {
  readonly frame: InputFrame;
  readonly rows: Rows;
  readonly wanted: readonly (PooledValue | undefined)[];
  readonly target: OutputPath;
  readonly names: readonly string[];
  readonly label: string;
  readonly quiet: Rows;
  readonly search: SearchState;
  /** Those of `rows` in which the target has a value. */
  readonly present: Rows;
  readonly presentList: readonly number[];
  private readonly likenesses = new Map<Column, number>();

  constructor(private readonly options: GoalOptions) {
    ({ frame: this.frame, rows: this.rows, wanted: this.wanted, target: this.target } = options);
    ({ names: this.names, label: this.label, search: this.search, quiet: this.quiet = NO_ROWS } = options);
    this.present = this.rows & this.frame.where((row) => this.wanted[row] !== undefined);
    this.presentList = listRows(this.present);
  }

  get tree(): GoalOptions['tree'] {
    return this.options.tree;
  }

  with(changes: Partial<GoalOptions>): Goal {
    return new Goal({ ...this.options, ...changes });
  }

  /** Those of `rows` in which the wanted value passes the test. */
  rowsWanting(test: (value: PooledValue, row: number) => boolean): Rows {
    return (
      this.present & this.frame.where((row) => this.wanted[row] !== undefined && test(this.wanted[row], row))
    );
  }

  /** The first `limit` different wanted values, each with a row that has it. Candidate rules are guessed from these. */
  samples(limit: number, among: Rows = this.present): { row: number; value: PooledValue }[] {
    const found = new Map<number, { row: number; value: PooledValue }>();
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
