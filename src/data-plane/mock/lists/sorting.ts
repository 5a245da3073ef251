import type { Json } from '../../../foundation/json/value.js';
import { foldName } from '../../../engines/schema/fake-data/field-names.js';
import { compareTexts, textsAt, type FieldPath, type Fields } from './fields.js';
import { sentOrDefault, type ListParameter } from './parameters.js';

interface SortKey {
  /** Without a path, the key is the order in which the records were added. */
  path: FieldPath | undefined;
  isDescending: boolean;
}

const SORTING =
  /^(sort(by|field|key|order|dir|direction)?|order(by|ing|dir|direction)?|dir|direction|reverse)$/;
const DIRECTION = /^(?:(desc|descending|newest|latest|true|-1)|asc|ascending|oldest|false|1)$/i;
const TERM = /^([-+ ]?)(.+?)(?:[ :._-]?(asc|desc)(?:ending)?)?$/i;
const MAX_TERMS = 10;

/** A record may have a field called `order` or `direction`, which such a parameter then filters on. */
export const isSorting = (parameter: ListParameter, fields: Fields): boolean =>
  SORTING.test(foldName(parameter.name)) &&
  (!fields.find(parameter.name) || /^(asc|desc)/i.test(sentOrDefault(parameter) ?? ''));

/** Reads `-price,name`, `price:desc`, `price desc`, `price,desc`, and a direction in a parameter of its own. */
export function sortKeysOf(parameters: readonly ListParameter[], fields: Fields): SortKey[] {
  const isDirection = (parameter: ListParameter) => DIRECTION.test(sentOrDefault(parameter) ?? '');
  const terms = parameters
    .toSorted((a, b) => Number(isDirection(a)) - Number(isDirection(b)))
    .flatMap((parameter) =>
      parameter.values.length > 0 ? parameter.values : (sentOrDefault(parameter) ?? []),
    )
    .flatMap((value) => value.split(','))
    .slice(0, MAX_TERMS);
  const keys: SortKey[] = [];
  for (const term of terms) {
    const direction = DIRECTION.exec(term);
    if (direction) {
      const key = keys.pop() ?? { path: fields.findOrdered('created'), isDescending: false };
      keys.push({ ...key, isDescending: key.isDescending || direction[1] !== undefined });
      continue;
    }
    const [, sign, name = '', suffix = ''] = TERM.exec(term.slice(0, 200)) ?? [];
    const path = fields.findOrdered(name);
    if (path) keys.push({ path, isDescending: sign === '-' || suffix.toLowerCase() === 'desc' });
  }
  return keys;
}

/** The sort is stable, and a record that lacks the field comes last in either direction. */
export function sorted<T extends { record(): Json }>(entries: readonly T[], keys: readonly SortKey[]): T[] {
  const rows = entries.map((entry, index) => ({
    entry,
    texts: keys.map(({ path }) => (path ? textsAt(entry.record(), path)[0] : String(index))),
  }));
  rows.sort((left, right) => {
    for (const [index, { isDescending }] of keys.entries()) {
      const [a, b] = [left.texts[index], right.texts[index]];
      const order =
        a === undefined || b === undefined
          ? Number(a === undefined) - Number(b === undefined)
          : compareTexts(a, b) * (isDescending ? -1 : 1);
      if (order !== 0) return order;
    }
    return 0;
  });
  return rows.map(({ entry }) => entry);
}
