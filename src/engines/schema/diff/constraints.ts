// The rules for the keywords that constrain or annotate a value itself, such as bounds and enums.
import { asText } from '../../../foundation/json/parse.js';
import type { Json, JsonKind } from '../../../foundation/json/value.js';
import { isTrue } from '../contract.js';
import { compareNumbers, isMultipleOf } from '../decimals.js';
import { listed, mapBoth, narrowing, widening, type Both, type Severity } from './change.js';
import { removedAndAdded } from './pairing.js';
import type { SchemaPair, Where } from './schema-pair.js';
import { spell } from './spell.js';

/** Each row has a keyword, 1 if a higher bound is stricter or -1 if a lower one is, and the types it applies to. */
const BOUNDS = [
  ['minimum', 1, 'number', 'integer'],
  ['maximum', -1, 'number', 'integer'],
  ['minLength', 1, 'string'],
  ['maxLength', -1, 'string'],
  ['minItems', 1, 'array'],
  ['maxItems', -1, 'array'],
  ['minProperties', 1, 'object'],
  ['maxProperties', -1, 'object'],
] as const;

/** Each format includes all the values of those before it in its row. */
const WIDER_FORMATS = [
  'int8 int16 int32 int64',
  'uint8 uint16 uint32 uint64',
  'uint8 uint16 uint32 int64',
  'int32 double',
  'float double',
  'uri uri-reference iri-reference',
  'uri iri iri-reference',
  'email idn-email',
  'hostname idn-hostname',
].map((row) => row.split(' ').map((format) => `"${format}"`));

const isWider = (wide: string, narrow: string): boolean =>
  WIDER_FORMATS.some((row) => row.includes(narrow) && row.indexOf(wide) > row.indexOf(narrow));

export function compareConstraints(pair: SchemaPair): void {
  compareValues(
    pair,
    mapBoth(pair.variants, ({ values }) => values),
    (part) => part.has('enum') || part.has('const'),
  );
  for (const [keyword, sign, ...types] of BOUNDS) if (pair.is(...types)) compareBounds(pair, keyword, sign);
  compareRules(pair);
  compareAnnotations(pair);
}

export function compareValues(
  pair: SchemaPair,
  [before, after]: Both<ReadonlySet<string> | undefined>,
  where: Where,
  step = '',
): void {
  const { flow } = pair;
  const note = (severity: Severity, message: string) => {
    pair.note(severity, message, where, step);
  };
  if (!before && after) note(narrowing(flow), `is now limited to ${listed([...after])}`);
  if (before && !after) note(widening(flow, 'warning'), `is no longer limited to ${listed([...before])}`);
  if (!before || !after) return;
  const [gone, added] = removedAndAdded(before, after);
  if (gone.length > 0) note(narrowing(flow), `can no longer be ${listed(gone)}`);
  // If values were also removed, they were probably renamed, which breaks a consumer that reads them.
  if (added.length > 0)
    note(widening(flow, gone.length > 0 ? 'breaking' : 'warning'), `can now be ${listed(added)}`);
}

interface Bound {
  value: string;
  isExclusive: boolean;
}

/** `implied` is the bound that holds if the keyword is absent. */
export function compareBounds(pair: SchemaPair, keyword: string, sign: number, implied?: string): void {
  const exclusive = keyword.replace(/^m(?=..imum)/, 'exclusiveM');
  const byStrictness = (a?: Bound, b?: Bound): number =>
    a && b
      ? sign * compareNumbers(a.value, b.value) || Number(a.isExclusive) - Number(b.isExclusive)
      : Number(a !== undefined) - Number(b !== undefined);
  const boundsIn = (name: string, side: 0 | 1): Bound[] => {
    const values = pair.take(name, 'number')[side];
    return values.map((value) => ({ value: asText(value) ?? '', isExclusive: name !== keyword }));
  };
  const bounds = mapBoth(pair.variants, (_, side) =>
    [...new Set([keyword, exclusive])]
      .flatMap((name) => boundsIn(name, side))
      .sort(byStrictness)
      .at(-1),
  );
  // A missing `minLength`, `minItems` or `minProperties` means 0.
  const value = implied ?? (sign > 0 && exclusive === keyword ? '0' : undefined);
  const absent = value === undefined ? undefined : { value, isExclusive: false };
  // For integers, "above 0" and "at least 1" are one bound.
  const isInteger = pair.variants.every(({ type }) => type === 'integer');
  const inclusive = (bound = absent) =>
    isInteger && bound?.isExclusive && /^-?\d{1,30}$/.test(bound.value)
      ? { value: String(BigInt(bound.value) + BigInt(sign)), isExclusive: false }
      : bound;
  const change = byStrictness(inclusive(bounds[1]), inclusive(bounds[0]));
  if (change === 0) return;
  const [old, now] = mapBoth(bounds, (one) =>
    one ? listed([one.value]) + (one.isExclusive ? ', exclusive' : '') : 'none',
  );
  // A consumer may well count on a first element, and seldom on an upper bound.
  const whenRead = keyword === 'minItems' ? 'breaking' : 'warning';
  pair.note(
    change > 0 ? narrowing(pair.flow) : widening(pair.flow, whenRead),
    `has its ${keyword} changed from ${old} to ${now}`,
    (part) => part.has(keyword) || part.has(exclusive),
  );
}

/** Compares a keyword as a set of values, one from each part. `rate` gets them as JSON if they differ. */
function compareKeyword(
  pair: SchemaPair,
  keyword: string,
  kinds: JsonKind[],
  rate: (values: Both<string[]>) => Severity,
): void {
  const isStated = (value: Json) => !kinds.includes('boolean') || isTrue(value);
  const values = mapBoth(pair.take(keyword, ...kinds), (some) =>
    [...new Set(some.filter(isStated).map(spell))].sort(),
  );
  const [old, now] = mapBoth(values, (some) => some.join(' and ') || 'none');
  if (old !== now)
    pair.note(rate(values), `has its ${keyword} changed from ${listed([old])} to ${listed([now])}`, keyword);
}

function compareRules(pair: SchemaPair): void {
  const { flow } = pair;
  /** Each value is one more rule to meet. `replaced` rates the case that one rule took the place of another. */
  const asRules =
    (replaced: Severity, tightened = narrowing(flow)) =>
    (values: Both<string[]>) => {
      const [gone, added] = removedAndAdded(...values);
      return gone.length === 0 ? tightened : added.length === 0 ? widening(flow, 'warning') : replaced;
    };
  // Few servers enforce a format, so a new one tends to describe what was always so.
  const asFormats = asRules('breaking', flow === 'request' ? 'warning' : 'info');
  compareKeyword(pair, 'format', ['string'], (values) => {
    const [old, now] = mapBoth(values, (some) => some.join());
    if (isWider(now, old)) return widening(flow);
    return isWider(old, now) ? narrowing(flow) : asFormats(values);
  });
  compareKeyword(pair, 'contentMediaType', ['string'], asFormats);
  compareKeyword(pair, 'contentEncoding', ['string'], asFormats);
  compareKeyword(pair, 'pattern', ['string'], asRules('warning'));
  compareKeyword(pair, 'uniqueItems', ['boolean'], asRules('warning'));
  compareKeyword(pair, 'multipleOf', ['number'], ([before, after]) => {
    const takesAllOldValues = after.every((now) => before.some((old) => isMultipleOf(old, now)));
    const takesOnlyOldValues = before.every((old) => after.some((now) => isMultipleOf(now, old)));
    if (flow === 'request') return takesAllOldValues ? 'additive' : 'breaking';
    return takesOnlyOldValues ? 'info' : 'warning';
  });
}

function compareAnnotations(pair: SchemaPair): void {
  compareKeyword(pair, 'default', [], ([old]) =>
    pair.flow === 'request' && old.length > 0 ? 'warning' : 'info',
  );
  // The rules for objects report what it means that a field has left or joined a message.
  for (const keyword of ['readOnly', 'writeOnly']) compareKeyword(pair, keyword, ['boolean'], () => 'info');
  // Joined constants are deprecated one by one, so theirs are counted.
  const [old, now] = mapBoth(pair.take('deprecated', 'boolean'), (flags, side) =>
    Math.min(flags.filter(isTrue).length, pair.variants[side].values?.size ?? 1),
  );
  if (now > old) pair.note('warning', 'is deprecated', 'deprecated');
  if (now < old) pair.note('info', 'is no longer deprecated', 'deprecated');
}
