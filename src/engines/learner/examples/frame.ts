import { fromPlain } from '../../../foundation/json/convert.js';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { EVERY, type Selector } from '../../mapping/path.js';
import { Column, isCelName, type ColumnStep } from './column.js';
import { rowsWhere, type Rows } from './rows.js';
import { distinct, isLabel, valueAt, type PooledValue, type ValuePool } from './value.js';

const MAX_COLUMNS = 2500;
const MAX_ROOT_COLUMNS = 400;
const MAX_PATH_STEPS = 12;
const MAX_INDEX = 2;
const MAX_SELECTORS = 24;
const MIN_LISTS_FOR_ANY_SELECTOR = 4;
const TAG_WORDS = new Set(
  'type kind role status state action event op trigger reason mode category'.split(' '),
);
const ID_WORDS = new Set('id uid uuid name login username title first last'.split(' '));
const NAME_WORDS = new Set('name key rel system code url'.split(' '));

/** Whether a field of this name is usually a discriminator, such as `type` or `status`. */
export const isTagName = (key: string | undefined): boolean => TAG_WORDS.has(wordsOf(key ?? '').at(-1) ?? '');

/** Ids and names can look like enum values, but the next input will have new ones. */
export const isIdName = (key: string | undefined): boolean => ID_WORDS.has(wordsOf(key ?? '').at(-1) ?? '');

export interface FrameRow {
  /** The current value, `$`. */
  value: PooledValue;
  /** Which example it is part of. */
  example: number;
  /** The element's position in its list, `$index`. */
  index?: number;
}

/**
 * The inputs of one block of a mapping as a table: a row for each example, or inside `each` for each element,
 * and a column for each source path that a rule could read.
 */
export class InputFrame {
  readonly all: Rows;
  readonly self: Column;
  /** Every column, the shallowest first. */
  readonly columns: Column[];
  private readonly columnsByValue = new Map<number, Column[]>();
  private readonly derived = new Map<unknown, unknown>();

  constructor(
    readonly pool: ValuePool,
    readonly rows: readonly FrameRow[],
    /** The object keys that lead from the root of the input to `$`. */
    readonly names: readonly string[] = [],
    /** Inside `each`, the top-level frame. Undefined in the top-level frame itself. */
    readonly root?: InputFrame,
  ) {
    this.all = this.where(() => true);
    const values = rows.map((row) => row.value);
    this.self = new Column('$', [], values, undefined, names);
    this.columns = [this.self];
    for (const column of this.columns) {
      if (column.steps.length < MAX_PATH_STEPS) this.expand(column);
    }
    if (root) this.addIndexAndRootColumns(root);
    for (const column of this.columns) {
      for (const { id } of distinct(column.values)) {
        const known = this.columnsByValue.get(id);
        if (known) known.push(column);
        else this.columnsByValue.set(id, [column]);
      }
    }
  }

  where(holds: (row: number) => boolean): Rows {
    return rowsWhere(this.rows.length, holds);
  }

  present(column: Column): Rows {
    return this.memo(column, () => this.where((row) => column.values[row] !== undefined));
  }

  columnsHolding(value: PooledValue): readonly Column[] {
    return this.columnsByValue.get(value.id) ?? [];
  }

  /** Memoises a value that depends on this frame alone. */
  memo<T>(key: unknown, derive: (frame: InputFrame) => T): T {
    if (!this.derived.has(key)) this.derived.set(key, derive(this));
    return this.derived.get(key) as T;
  }

  private expand(parent: Column): void {
    const add = (step: ColumnStep, read: (value: PooledValue) => PooledValue | undefined) => {
      if (this.columns.length >= MAX_COLUMNS) return;
      const values = parent.values.map((value) => value && read(value));
      const repeats = (other: Column) => other.values.every((value, row) => value === values[row]);
      if (typeof step !== 'string' && (!values.some(Boolean) || parent.children.some(repeats))) return;
      const column = new Column('$', [...parent.steps, step], values, parent, this.names);
      parent.children.push(column);
      this.columns.push(column);
    };

    if (parent.steps.includes(EVERY)) {
      this.expandProjection(parent, add);
      return;
    }
    for (const key of keysAcross(parent.values)) add(key, (value) => value.fields?.get(key));
    const lists = parent.values.flatMap((value) => (value?.items?.length ? [value.items] : []));
    if (lists.length === 0) return;
    for (const selector of selectorsOf(lists)) {
      add(selector, ({ items }) =>
        items?.find((item) => valueAt(item, selector.keys)?.text === selector.text),
      );
    }
    for (let index = 0; index <= MAX_INDEX; index++) add(index, ({ items }) => items?.[index]);
    add(-1, ({ items }) => items?.at(-1));
    add(EVERY, (value) => value.items && value);
  }

  /** Below `[*]` each value is a list, with an entry for every element that has the path. */
  private expandProjection(
    parent: Column,
    add: (step: ColumnStep, read: (value: PooledValue) => PooledValue) => void,
  ) {
    const elements = parent.values.flatMap((value) => value?.items ?? []);
    for (const key of keysAcross(elements)) {
      add(key, ({ items = [] }) => this.pool.list(items.flatMap((item) => item.fields?.get(key) ?? [])));
    }
    if (elements.some((element) => element.items)) {
      add(EVERY, ({ items = [] }) => this.pool.list(items.flatMap((item) => item.items ?? [])));
    }
  }

  private addIndexAndRootColumns(root: InputFrame): void {
    const indexes = this.rows.map(({ index }) => this.pool.of(fromPlain(index)));
    this.columns.push(new Column('$index', [], indexes, undefined, ['index']));
    const copies = new Map<Column | undefined, Column>();
    const simple = root.columns.filter(({ steps }) =>
      steps.every((step) => typeof step === 'string' || step === 0),
    );
    for (const column of simple.slice(0, MAX_ROOT_COLUMNS)) {
      const values = this.rows.map(({ example }) => column.values[example]);
      const copy = new Column('$root', column.steps, values, copies.get(column.parent), []);
      copies.set(column, copy);
      this.columns.push(copy);
    }
  }
}

export function keysAcross(values: readonly (PooledValue | undefined)[]): Set<string> {
  const keys = new Set<string>();
  for (const value of values) for (const key of value?.fields?.keys() ?? []) keys.add(key);
  return keys;
}

/** Ways to tell the elements of these lists apart by a member such as `type`, `primary` or `resource.name`. */
function selectorsOf(lists: readonly (readonly PooledValue[])[]): Selector[] {
  const elements = lists.flat();
  const namesIn = (values: readonly (PooledValue | undefined)[]) => [...keysAcross(values)].filter(isCelName);
  // With few lists, some member would select the right element by chance.
  const isPlenty = lists.filter(({ length }) => length > 1).length >= MIN_LISTS_FOR_ANY_SELECTOR;
  const paths = namesIn(elements).flatMap((key) => {
    const below = isPlenty ? namesIn(elements.map((element) => element.fields?.get(key))) : [];
    return [[key], ...below.map((inner) => [key, inner])];
  });
  return paths.flatMap((keys) => {
    const key = keys.at(-1) ?? '';
    const members = elements.flatMap((element) => valueAt(element, keys) ?? []);
    const tags = distinct(members);
    if (tags.some(({ json }) => json === true)) return members.length > 1 ? [{ keys, text: 'true' }] : [];
    const recurs = tags.length <= members.length / 2;
    const isNamed = isTagName(key) || (NAME_WORDS.has(key.toLowerCase()) && recurs);
    const isChoice = isPlenty && tags.length <= members.length / 4 && tags.every(isLabel);
    if (tags.length < 2 || tags.length > MAX_SELECTORS || !(isNamed || isChoice)) return [];
    return tags
      .filter((tag) => tag.kind === 'string' && /^[^[\]"]+$/.test(tag.text ?? '') && (recurs || isLabel(tag)))
      .map((tag) => ({ keys, text: tag.text ?? '' }));
  });
}
