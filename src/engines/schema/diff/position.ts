// Compares what two schemas say about one position in a value. It runs the rules, and then the residual comparison.
import { asList, asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { words } from '../keywords.js';
import type { Shape } from '../shape.js';
import { listed, mapBoth, narrowing, widening, type Both, type Severity } from './change.js';
import { compareConstraints, compareValues } from './constraints.js';
import { stepTo } from './definitions.js';
import { roleOfMember } from './grammar.js';
import { compareObjects } from './objects.js';
import { removedAndAdded } from './pairing.js';
import { findingOf, type Residual } from './residual.js';
import { Comparison, SchemaPair, rate, ratedFlow, type Mode, type SchemaTools } from './schema-pair.js';
import { spell } from './spell.js';
import { compareApplicators, compareItems } from './subschemas.js';
import { describeUnpaired, isAboutTypes, pairVariants } from './unions.js';
import { covers, type Variant } from './variants.js';

export function comparePosition(
  shapes: Both<Shape>,
  mode: Mode,
  tools: SchemaTools,
  residual: Residual,
): Comparison {
  const result = new Comparison();
  const slots = mapBoth(shapes, (shape) => tools.variants.of(shape));
  const paired = pairVariants(slots, tools);
  const node = shapes[0].sources[shapes[0].parts.findLastIndex(isAboutTypes)] ?? shapes[0].sources.at(-1);
  // Under `not`, a replaced type forbids new values, which turning the rating round would hide.
  const isReplaced = mode.purpose === 'negated' && paired.removed.length > 0 && paired.added.length > 0;
  const replaced = mode.flow === 'request' ? 'breaking' : 'warning';
  for (const [severity, message] of describeUnpaired(slots, paired, ratedFlow(mode), tools))
    result.findings.push({
      severity: isReplaced ? replaced : rate(severity, mode),
      path: '',
      message,
      origin: node && { node, step: '' },
    });

  // Where `null` is one of a schema's types, its keywords are for the others.
  const isNullable = (variant: Variant, side: number) =>
    variant.type === 'null' &&
    slots[side]?.some((other) => other !== variant && other.shape === variant.shape);
  const pairs = paired.pairs
    .filter((variants) => !variants.some(isNullable))
    .map((variants) => new SchemaPair(variants, mode, tools, result));
  for (const pair of pairs) {
    tools.countSteps(pair.variants[0].parts.length + pair.variants[1].parts.length);
    compareComposition(pair, {
      isUnion: slots.every((slot) => slot.length > 1),
      isAllPaired: paired.removed.length + paired.added.length === 0,
    });
    compareConstraints(pair);
    if (pair.is('array')) compareItems(pair);
    if (pair.is('object')) compareObjects(pair);
    compareApplicators(pair);
  }
  for (const pair of pairs) compareUnread(pair, result.read, residual);
  return result;
}

/** Accounts for the keywords that `Shape` has resolved into variants. */
function compareComposition(
  pair: SchemaPair,
  { isUnion, isAllPaired }: Record<'isUnion' | 'isAllPaired', boolean>,
): void {
  const { flow, shapes, variants } = pair;
  const [old, now] = variants;
  pair.take('$ref', 'string');
  pair.take('type', 'string', 'array');
  pair.take('nullable', 'boolean');
  pair.take('const');
  for (const keyword of ['allOf', 'enum']) pair.take(keyword, 'array');
  for (const keyword of ['$defs', 'definitions']) pair.take(keyword, 'object');

  const [wasStated, isStated] = mapBoth(shapes, ({ statedTypes }) => statedTypes !== undefined);
  if (old.type !== now.type)
    pair.note(
      covers(now, old) ? widening(flow) : narrowing(flow),
      `has changed from ${old.type} to ${now.type}`,
      'type',
    );
  // Authors leave out a type that other keywords imply, and servers do not then accept other types.
  else if (wasStated !== isStated && !old.values)
    pair.note('info', `${isStated ? 'now states' : 'no longer states'} its type, ${now.type}`, 'type');

  const [oneOf, anyOf] = [pair.take('oneOf', 'array'), pair.take('anyOf', 'array')];
  const [moreOneOf, moreAnyOf] = mapBoth([oneOf, anyOf], ([before, after]) => after.length - before.length);
  if (isUnion && moreOneOf * moreAnyOf < 0) {
    const [from, to] = moreOneOf > 0 ? ['anyOf', 'oneOf'] : ['oneOf', 'anyOf'];
    // Only a value that fits several branches can tell the two apart.
    const severity = moreOneOf > 0 === (flow === 'request') ? 'warning' : 'info';
    pair.note(severity, `has ${to} in place of ${from}`, from);
  }
  const overlaps = mapBoth(variants, ({ repeated = [] }, side) => (oneOf[side].length > 0 ? repeated : []));
  const overlapping = removedAndAdded(...overlaps).flat();
  if (overlapping.length > 0)
    pair.note(
      'warning',
      `has ${listed(overlapping)} in several branches of a oneOf in only one version`,
      'oneOf',
    );
  // A subtype that only the mapping still names is a variant as before, but a validator may refuse it.
  const [listedBefore, listedNow] = mapBoth(
    variants,
    ({ shape }) =>
      [...shape.all('oneOf'), ...shape.all('anyOf')].flatMap((list) => asList(list) ?? []).length,
  );
  if (old.tag && now.tag && isAllPaired && listedBefore !== listedNow)
    pair.note(
      'warning',
      `lists ${listedNow} of its subtypes as branches, where it listed ${listedBefore}`,
      'discriminator',
    );
  compareDiscriminators(pair);
}

function compareDiscriminators(pair: SchemaPair): void {
  const [old, now] = mapBoth(pair.variants, ({ tag }) => tag);
  const note = (severity: Severity, message: string) => {
    pair.note(severity, message, 'discriminator');
  };
  if (old && !now) note('warning', `is no longer told apart by ${listed([old.property])}`);
  if (now && !old) note('warning', `is now told apart by ${listed([now.property])}`);
  if (!old || !now) return;
  const [gone, added] = removedAndAdded(old.values, now.values);
  if (old.property !== now.property)
    note(
      'breaking',
      `has its discriminator changed from ${listed([old.property])} to ${listed([now.property])}`,
    );
  else if (gone.length + added.length > 0) {
    const values = mapBoth(pair.shapes, (shape) => new Set(shape.member(old.property).values?.map(spell)));
    // The field has these values too, but only here can the change be traced to the discriminator.
    compareValues(pair, values, 'discriminator', stepTo(old.property));
    if (removedAndAdded(...values).flat().length === 0)
      note(
        'warning',
        `has its tags changed from ${listed(old.values)} to ${listed(now.values)}, but not its ${listed([old.property])}`,
      );
  }
}

/** `keywordsOf` gives these another name. Any other keyword that it leaves out is invalid, or ignored beside a `$ref`. */
const RESPELLED = words(
  'type items additionalItems dependencies minimum maximum exclusiveMinimum exclusiveMaximum $dynamicRef',
);

/** The values of each keyword that no rule has understood. */
function unreadIn(
  { parts, sources }: Variant,
  read: ReadonlyMap<string, boolean>,
  hasTags: boolean,
): Map<string, Json[]> {
  const unread = new Map<string, Json[]>();
  const add = (keyword: string, value: Json) => unread.set(keyword, [...(unread.get(keyword) ?? []), value]);
  for (const [index, part] of parts.entries()) {
    for (const [keyword, value] of part)
      if (read.get(keyword) !== true && roleOfMember('keywords', keyword, false)) add(keyword, value);
    const source = sources[index] ?? part;
    for (const [keyword, value] of source)
      if (!part.has(keyword) && keyword !== 'x-nullable' && (source.has('$ref') || !RESPELLED.has(keyword)))
        add(keyword, value);
  }
  const [discriminator, inner] = unread.get('discriminator') ?? [];
  if (hasTags && discriminator !== undefined && inner === undefined) {
    unread.delete('discriminator');
    for (const [key, value] of asObject(discriminator) ?? [])
      if (key !== 'propertyName' && key !== 'mapping') add('discriminator', new Map([[key, value]]));
  }
  return unread;
}

function compareUnread(pair: SchemaPair, read: ReadonlyMap<string, boolean>, residual: Residual): void {
  const hasTags = pair.variants.some(({ tag }) => tag);
  const unread = mapBoth(pair.variants, (variant) => unreadIn(variant, read, hasTags));
  for (const keyword of new Set(unread.flatMap((one) => [...one.keys()]))) {
    const isOneEach = unread.every((one) => (one.get(keyword)?.length ?? 0) <= 1);
    const holders = mapBoth(unread, (one) => {
      const values = one.get(keyword);
      return new Map<string, Json>(values ? [[keyword, isOneEach ? (values[0] ?? null) : values]] : []);
    });
    for (const difference of residual.differences(holders)) {
      const { severity, message } = findingOf(difference, '');
      pair.note(severity, message, keyword);
    }
  }
}
