// Pins a field to the values that the examples have, where another value would probably need another output.
import { wordsOf } from '../../../../foundation/json/key-case.js';
import { EVERY } from '../../../mapping/path.js';
import { unitIn } from '../../schemas/units.js';
import { formatSource, type Column } from '../column.js';
import { celLiteral } from '../conditions.js';
import { isTagName, keysAcross } from '../frame.js';
import { offsetOf } from '../terms/dates.js';
import { distinct, isLabel, isTrivialValue, type PooledValue } from '../value.js';
import { valuesEntry, type ExpectEntry, type Usage } from './usage.js';

export const MIN_LIKENESS_OF_COUNTERPART = 0.8;
const MIN_VALUES_OF_DEFAULT = 3;
const MIN_EXAMPLES_OF_FIXED_TAG = 3;

const areScalars = (values: readonly (PooledValue | undefined)[]) =>
  values.every((value) => !value?.fields && !value?.items);

const pin = (usage: Usage, column: Column): ExpectEntry => ({
  ...valuesEntry(column.source, usage.seen(column)),
  advice: `one with another value of ${column.source}`,
});

/** A value that picks a branch must be one that the examples show a branch for. */
export function knownChoices(usage: Usage): ExpectEntry[] {
  const { rules } = usage;
  const tested = rules.flatMap(({ conditions }) => conditions).filter(({ equals }) => equals);
  const lookedUp = rules.filter(({ body }) => body.unlisted).flatMap(({ reads }) => reads);
  // If many different values all take the "else" branch, so will the next one.
  const hasKnownDefault = (column: Column) => {
    const named = distinct(tested.flatMap((test) => (test.column === column ? [test.equals] : [])));
    const isListed = tested.some((test) => test.column === column && test.cel.includes(' in ['));
    return !isListed && named.length === 1 && distinct(usage.seen(column)).length > MIN_VALUES_OF_DEFAULT;
  };
  const deciding = [...new Set(tested.map(({ column }) => column))].filter(
    (column) => !hasKnownDefault(column),
  );
  const own = [...new Set([...deciding, ...lookedUp])]
    .filter((column) => areScalars(usage.seen(column)))
    .map((column) => valuesEntry(column.source, usage.seen(column)));
  const filtered = rules.flatMap(({ filter = [], reads: [list] }) =>
    filter.flatMap(({ equals, column }) =>
      equals && list && column.origin === '$' && areScalars(column.values)
        ? [valuesEntry(formatSource(list.origin, [...list.steps, EVERY, ...column.steps]), column.values)]
        : [],
    ),
  );
  return [...own, ...filtered];
}

/** A constant target may really depend on a constant source with a similar name or spelling, so pin that source. */
export function knownCounterparts(usage: Usage): ExpectEntry[] {
  const stemOf = (name: string | undefined) =>
    wordsOf(name ?? '')
      .at(-1)
      ?.replace(/^(dis|en|un|in|not)(?=\w{4})/, '');
  const constants = usage.rules.filter(
    ({ how, goal, explains }) => how === 'the same' && explains === goal.rows,
  );
  const counterparts = constants.flatMap(({ goal }) => {
    const [wanted] = goal.samples(1).map(({ value }) => value);
    if (!wanted?.text) return [];
    return goal.frame.columns.filter((column) => {
      const isOpposite = wanted.kind === 'boolean' && stemOf(column.key) === stemOf(goal.names.at(-1));
      const seen = usage.seen(column);
      const isRespelled =
        !usage.isUsed(column) && seen[0]?.text?.toLowerCase() === wanted.text?.toLowerCase();
      const isRelated = isOpposite || isRespelled || goal.likeness(column) >= MIN_LIKENESS_OF_COUNTERPART;
      if (column.origin !== '$' || !isRelated) return false;
      const [only, other] = distinct(seen);
      return only?.text && !other && only.id !== wanted.id && isLabel(only) && seen.every(Boolean);
    });
  });
  return [...new Set(counterparts)].map((column) => pin(usage, column));
}

/** Zero is the same in every unit, so it does not show the factor between `discount` and `discountCents`. */
export function knownUnits(usage: Usage): ExpectEntry[] {
  return usage.rules.flatMap(({ how, goal, reads: [column] }) => {
    if (how !== 'copied' || !column) return [];
    const [only, other] = distinct(usage.seen(column));
    if (only?.kind !== 'number' || other || !isTrivialValue(only)) return [];
    const [from, to] = [column.key, goal.names.at(-1)].map((name) => unitIn(wordsOf(name ?? '').join(' ')));
    return from === to ? [] : [pin(usage, column)];
  });
}

/**
 * Two formats often spell a few of their enum values alike and the rest differently. So an enum is pinned if its case
 * is changed, or if it is renamed and the examples show just one of its values.
 */
export function knownEnums(usage: Usage): ExpectEntry[] {
  const columns = usage.rules.flatMap(({ how, reads, goal, body }) => {
    const [column, another] = reads;
    if (!column || another || !isTagName(column.key)) return [];
    const present = usage.seen(column).filter(Boolean);
    const values = distinct(present);
    if (!values.every((value) => value.kind === 'string' && isLabel(value))) return [];
    const isRecased = /^[^(]*\.(lower|upper)Ascii\(\)$/.test(typeof body.expr === 'string' ? body.expr : '');
    if (isRecased) return values.length * 1.5 <= present.length ? [column] : [];
    const isRenamed = wordsOf(column.key ?? '').join() !== wordsOf(goal.names.at(-1) ?? '').join();
    const isFixed = values.length === 1 && present.length >= MIN_EXAMPLES_OF_FIXED_TAG;
    return how === 'copied' && isRenamed && isFixed ? [column] : [];
  });
  // A constant such as `status: completed` may stand for the few values that an unread `stop_reason` happened to have.
  const writesFixedTag = usage.rules.some(
    ({ how, goal, explains }) => how === 'the same' && explains === goal.rows && isTagName(goal.names.at(-1)),
  );
  const unread = (writesFixedTag ? usage.unread : []).filter((column) => {
    const seen = usage.seen(column);
    const values = distinct(seen);
    const isEnum = values.every(isLabel) && areScalars(values) && values.length * 3 <= seen.length;
    return column.steps.length === 1 && isTagName(column.key) && isEnum && seen.every(Boolean);
  });
  return [...new Set([...columns, ...unread])].map((column) => pin(usage, column));
}

/** A new value of a discriminator may be copied like the others. If it comes with new fields, it is a new kind of input. */
export function knownVariants(usage: Usage): ExpectEntry[] {
  const { self } = usage.frame;
  if (usage.isCopiedWhole(self) || usage.exampleCount < MIN_EXAMPLES_OF_FIXED_TAG) return [];
  return self.children.flatMap((column) => {
    const seen = usage.seen(column);
    const values = distinct(seen);
    const isTag = isTagName(column.key) && seen.every((value) => value?.kind === 'string' && isLabel(value));
    if (!isTag || !usage.isUsed(column) || values.length < 2) return [];
    return {
      source: '$',
      keys: [...keysAcross(usage.seen(self))],
      unless: `${column.cel ?? ''} in [${values.map(celLiteral).join(', ')}]`,
      reason: `no example has it, nor this value of ${column.source}`,
    };
  });
}

/** Timestamps in UTC do not show whether a target with no zone has the local time or that of UTC. */
export function knownOffsets(usage: Usage): ExpectEntry[] {
  return usage.rules.flatMap(({ body, reads: [column], goal }) => {
    const date = body.date as { from: string; to: string; zone?: string } | undefined;
    if (date?.from !== 'iso' || date.zone || /^(epoch|iso|http)|Z/.test(date.to) || !column?.cel) return [];
    if (usage.seen(column).some((value) => value && offsetOf(value))) return [];
    return {
      refuse: `the examples leave open whether ${goal.label} is in local time or in UTC`,
      when: `type(${column.cel}) == string && ${column.cel}.matches(':[0-9.]{2,12}[+-]0?0?:?0?[1-9]')`,
      advice: `one in which ${column.source} has an offset from UTC, and is near midnight`,
    };
  });
}
