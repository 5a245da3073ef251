// Matches the variants of two schemas, and reports those that came or went.
import type { JsonObject } from '../../../foundation/json/value.js';
import { listed, mapBoth, narrowing, widening, type Both, type Flow, type Severity } from './change.js';
import { jaccardIndex, pairByKeys, pairBySimilarity, repeatedIn, type PairedItems } from './pairing.js';
import { fieldsOf } from './renames.js';
import type { SchemaTools } from './schema-pair.js';
import { covers, labelOf, type Variant } from './variants.js';

type Slots = Both<readonly Variant[]>;

const isNumeric = ({ type }: Variant): boolean => type === 'number' || type === 'integer';

/** Pairs variants by a type, tag or name that each has alone, then equal ones, and last by their fields and constants. */
export function pairVariants(slots: Slots, tools: SchemaTools): PairedItems<Variant> {
  let unmatched = 0;
  const ifUnique = (keyOf: (variant: Variant) => string | undefined) => {
    let repeated: Set<string> | undefined;
    return (variant: Variant) => {
      repeated ??= new Set(
        slots.flatMap((slot) => repeatedIn(slot.map((one) => `${one.type} ${keyOf(one) ?? ''}`))),
      );
      const key = keyOf(variant);
      return key === undefined || repeated.has(`${variant.type} ${key}`)
        ? String(unmatched++)
        : `${variant.type} ${key}`;
    };
  };
  const [oldTags, newTags] = mapBoth(slots, (slot) => new Set(slot.map(({ tag }) => tag?.values.join())));
  const hasKeptTag = ({ tag }: Variant) =>
    tag && oldTags.has(tag.values.join()) && newTags.has(tag.values.join());
  const { pairs, removed, added } = pairByKeys(
    ...slots,
    ifUnique(() => ''),
    // Subtypes that have exchanged their tags are paired by name, so that the exchange is what gets reported.
    ifUnique((variant) => (hasKeptTag(variant) ? variant.shape.branchName : undefined)),
    ifUnique(({ tag }) => tag?.values.join()),
    ifUnique(({ shape }) => shape.branchName),
    (variant) => tools.fingerprints.ofVariant(variant),
  );
  if (removed.length === 0 || added.length === 0) return { pairs, removed, added };
  const features = new Map([...removed, ...added].map((variant) => [variant, featuresOf(variant, tools)]));
  tools.countSteps(removed.length * added.length);
  const rest = pairBySimilarity(removed, added, (a, b) => {
    if (a.type !== b.type) return isNumeric(a) && isNumeric(b) ? 0.01 : 0;
    const similarity = jaccardIndex(features.get(a) ?? [], features.get(b) ?? []);
    return a.type !== 'object' || similarity > 0.3 ? 0.1 + similarity : 0;
  });
  return { ...rest, pairs: [...pairs, ...rest.pairs] };
}

function featuresOf({ type, shape, values = new Set() }: Variant, { variants }: SchemaTools): string[] {
  const inner = type === 'array' ? variants.of(shape.under('items')).map(labelOf) : [];
  const marks = (type === 'object' ? fieldsOf(shape) : []).flatMap(({ name, shape: field }) => {
    const [only, other] = variants.of(field);
    return only?.values?.size === 1 && !other ? [name, `${name}=${[...only.values].join()}`] : [name];
  });
  return [...(marks.length > 0 ? marks : [type]), ...inner, ...values];
}

export const isAboutTypes = (part: JsonObject): boolean =>
  ['oneOf', 'anyOf', 'discriminator', 'type', 'nullable'].some((keyword) => part.has(keyword));

export function describeUnpaired(
  [before, after]: Slots,
  { pairs, ...rest }: PairedItems<Variant>,
  flow: Flow,
  { fingerprints }: SchemaTools,
): [Severity, message: string][] {
  if (rest.removed.length + rest.added.length === 0) return [];
  const outside = (slot: readonly Variant[]) => (variant: Variant) =>
    !slot.some((other) => covers(other, variant) || fingerprints.includes(other, variant));
  const [removed, added] = [rest.removed.filter(outside(after)), rest.added.filter(outside(before))];
  const [was, is] = mapBoth(
    [before, after],
    (slot) => listed([...new Set(slot.map(labelOf))]).replaceAll(', ', ' or ') || 'nothing',
  );
  if (pairs.length === 0 && removed.length > 0 && added.length > 0)
    return [['breaking', `has changed from ${was} to ${is}`]];
  // A wider variant remains, but that of a wider type may have other constraints, and `oneOf` forbids an overlap.
  if (removed.length + added.length === 0) {
    const overlap = `has ${rest.added.length > 0 ? 'gained' : 'lost'} an alternative that another one includes`;
    return [['warning', was === is ? overlap : `has its alternatives changed from ${was} to ${is}`]];
  }
  const hasAny = (some: Variant[]) => some.some(({ type }) => type === 'any');
  const notes: [Severity, string][] = [];
  const isOnlyTypeWider = (slot: readonly Variant[]) => (variant: Variant) =>
    slot.some((other) => covers(other, variant)) &&
    !slot.some((other) => fingerprints.includes(other, variant));
  if (rest.removed.some(isOnlyTypeWider(after)) || rest.added.some(isOnlyTypeWider(before)))
    notes.push(['warning', 'has other constraints as well as another type']);
  if (removed.length > 0)
    notes.push([
      narrowing(flow),
      hasAny(removed) ? `is now limited to ${is}` : `can no longer be ${listed(removed.map(labelOf))}`,
    ]);
  if (added.length > 0)
    notes.push([
      widening(flow),
      hasAny(added) ? `is no longer limited to ${was}` : `can now be ${listed(added.map(labelOf))}`,
    ]);
  return notes;
}
