// Pins the unread fields that were always null, a boolean, 0, 1 or empty, where an output field may come from one.
import { pathSimilarity } from '../../../../foundation/json/name-similarity.js';
import { compactJson } from '../../../../foundation/json/write.js';
import { formatSource, type Column } from '../column.js';
import { listRows } from '../rows.js';
import { distinct, isTrivialValue, type PooledValue } from '../value.js';
import { Usage, type ExpectEntry } from './usage.js';
import { MIN_LIKENESS_OF_COUNTERPART } from './values.js';

const MIN_LIKENESS_OF_EMPTY = 0.3;

/** An unread field, and the one value that it has in the examples. */
interface FixedSource {
  column: Column;
  only: PooledValue;
}

/** A place in the output that has one value in the examples, and no sure source. */
interface FixedTarget {
  value: PooledValue;
  names: readonly string[];
}

/** These values often match by chance, so the learner may write one as a constant although the input has it too. */
const isCommonplace = (value: PooledValue): boolean => isTrivialValue(value) || value.text === '1';

/** Null may get any default. Other values may be negated, counted or cast, which gives no list or object. */
const mayBecome = (source: PooledValue, target: PooledValue): boolean =>
  source.kind === 'null' || !(target.items ?? target.fields);

export function knownEmpties(usage: Usage): ExpectEntry[] {
  const sources = usage.unread.flatMap((column): FixedSource[] => {
    const [only, other] = distinct(usage.seen(column));
    return only && !other && isCommonplace(only) ? [{ column, only }] : [];
  });
  // If the examples drop nothing else, these fields were probably not meant to be dropped either.
  const dropsNothingElse = usage.unread.every(
    (column) => column.children.length > 0 || sources.some((one) => one.column === column),
  );
  const mayFeed = ({ column, only }: FixedSource, { value, names }: FixedTarget) =>
    only.id === value.id ||
    (dropsNothingElse && mayBecome(only, value)) ||
    pathSimilarity(column.names, names) >= MIN_LIKENESS_OF_EMPTY;
  const suspects = fixedTargetsOf(usage).flatMap(({ targets, rows }) =>
    sources.filter(
      (source) =>
        rows.every((row) => source.column.values[row]) && targets.some((target) => mayFeed(source, target)),
    ),
  );
  // A format that leaves out empty values gives no constant, but a target of the same name is as good a sign.
  const optional = usage.rules.filter(({ goal }) => goal.present !== goal.rows);
  const namesakes = sources.filter(({ column }) =>
    optional.some(
      ({ goal }) =>
        pathSimilarity(column.names.slice(-1), goal.names.slice(-1)) >= MIN_LIKENESS_OF_COUNTERPART,
    ),
  );
  return [...new Set([...suspects, ...namesakes])].map(entryOf);
}

/** Each rule's fixed targets, with the rows in which it writes them. The elements of a list may read the whole input. */
function fixedTargetsOf(usage: Usage): { targets: FixedTarget[]; rows: number[] }[] {
  return usage.rules.flatMap(({ how, goal, explains, each }) => {
    const rows = listRows(explains);
    if (each && !usage.frame.root)
      return fixedTargetsOf(new Usage(each)).map(({ targets }) => ({ targets, rows }));
    const [sample] = how === 'the same' ? goal.samples(1, explains) : [];
    return sample ? [{ targets: commonplacePartsOf(sample.value, goal.names), rows }] : [];
  });
}

function commonplacePartsOf(value: PooledValue, names: readonly string[]): FixedTarget[] {
  if (isCommonplace(value)) return [{ value, names }];
  const members = [...(value.fields ?? [])].flatMap(([key, child]) =>
    commonplacePartsOf(child, [...names, key]),
  );
  return [...members, ...(value.items ?? []).flatMap((item) => commonplacePartsOf(item, names))];
}

const entryOf = ({ column: { source, origin, steps }, only }: FixedSource): ExpectEntry => ({
  ...(only.items
    ? { source: formatSource(origin, [...steps, 0]), types: ['absent'] }
    : only.fields
      ? { source, keys: [] }
      : { source, values: [only.json] }),
  reason: 'no example shows what becomes of a value here',
  advice: `one in which ${source} is not ${compactJson(only.json)}`,
});
