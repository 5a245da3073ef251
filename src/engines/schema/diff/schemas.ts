import { open } from '../../../foundation/json/parse.js';
import { formatPath, type Json } from '../../../foundation/json/value.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Direction } from '../extract.js';
import { isTrue } from '../contract.js';
import { listed, narrowing, widening, type DiffEntry, type Severity } from './change.js';
import { compareConstraints } from './constraints.js';
import { objectFields, stated, type ObjectField, type Variant, type VariantResolver } from './variants.js';
import { jaccardIndex, pairByKey, pairBySimilarity } from './pairing.js';

/** All the variants that the value at one position can take. */
type Slot = readonly Variant[];

/** The findings at one position, with paths relative to it, and the child positions that both versions have. */
interface Comparison {
  findings: DiffEntry[];
  inside: { step: string; before: Slot; after: Slot }[];
}

/** Schemas that refer to each other have more paths than could be listed. */
const MAX_PATHS_TO_A_SCHEMA = 3;
const MIN_NAME_SIMILARITY = 0.5;

const stepTo = (name: string): string => formatPath(['x', name]).slice(1);
const labelOf = ({ name, type }: Variant): string => (name !== undefined && type === 'object' ? name : type);
const isNumeric = ({ type }: Variant): boolean => type === 'number' || type === 'integer';
const covers = (wide: Variant, narrow: Variant): boolean =>
  wide.type === 'any' || (wide.type === 'number' && narrow.type === 'integer');

/** Compares the request schemas or the response schemas of two documents. Each pair's result is cached. */
export class SchemaDiff {
  private readonly known = new Map<Slot, Map<Slot, Comparison>>();

  constructor(
    private readonly resolvers: readonly [before: VariantResolver, after: VariantResolver],
    private readonly direction: Direction,
    private readonly countSteps: (steps: number) => void,
  ) {}

  compare(before: Json, after: Json, path: string): DiffEntry[] {
    const findings: DiffEntry[] = [];
    const visits = new Map<Comparison, string[]>();
    // Breadth first, so that the paths that are listed are the shortest.
    const waiting = [
      { path, comparison: this.comparisonOf(this.resolvers[0].of([before]), this.resolvers[1].of([after])) },
    ];
    for (const { path: here, comparison } of waiting) {
      const earlier = visits.get(comparison) ?? [];
      const isCycle = earlier.some((one) => here.startsWith(one) && /^[.[]?$/.test(here.charAt(one.length)));
      if (isCycle || earlier.length === MAX_PATHS_TO_A_SCHEMA) continue;
      visits.set(comparison, [...earlier, here]);
      this.countSteps(comparison.inside.length + comparison.findings.length + (here.length >> 6));
      for (const { suggestion, ...finding } of comparison.findings)
        findings.push({
          ...finding,
          path: here + finding.path,
          ...(suggestion && { suggestion: here + suggestion }),
        });
      for (const inner of comparison.inside)
        waiting.push({ path: here + inner.step, comparison: this.comparisonOf(inner.before, inner.after) });
    }
    return findings;
  }

  private comparisonOf(before: Slot, after: Slot): Comparison {
    const byAfter = this.known.get(before) ?? new Map<Slot, Comparison>();
    const comparison = byAfter.get(after) ?? this.compareSlots(before, after);
    this.known.set(before, byAfter.set(after, comparison));
    return comparison;
  }

  private compareSlots(before: Slot, after: Slot): Comparison {
    const { direction } = this;
    const result: Comparison = { findings: [], inside: [] };
    const note = (severity: Severity, message: string) =>
      result.findings.push({ severity, path: '', message });
    const { pairs, ...rest } = this.pairVariants(before, after);
    const removed = rest.removed.filter((variant) => !after.some((other) => covers(other, variant)));
    const added = rest.added.filter((variant) => !before.some((other) => covers(other, variant)));
    const [was, is] = [before, after].map(
      (slot) => listed([...new Set(slot.map(labelOf))]).replaceAll(', ', ' or ') || 'nothing',
    );

    if (pairs.length === 0 && removed.length > 0 && added.length > 0)
      note('breaking', `has changed from ${was ?? ''} to ${is ?? ''}`);
    else {
      const isFromAny = removed.some(({ type }) => type === 'any');
      const isToAny = added.some(({ type }) => type === 'any');
      if (removed.length > 0)
        note(
          narrowing(direction),
          isFromAny ? `is now limited to ${is ?? ''}` : `can no longer be ${listed(removed.map(labelOf))}`,
        );
      if (added.length > 0)
        note(
          widening(direction),
          isToAny ? `is no longer limited to ${was ?? ''}` : `can now be ${listed(added.map(labelOf))}`,
        );
    }
    for (const [old, now] of pairs) {
      if (old.type !== now.type)
        note(
          covers(now, old) ? widening(direction) : narrowing(direction),
          `has changed from ${old.type} to ${now.type}`,
        );
      for (const [severity, message] of compareConstraints(old, now, direction)) note(severity, message);
      if (old.type === 'array') this.descend(result, '[]', stated(old, 'items'), stated(now, 'items'));
      if (old.type === 'object') this.compareObjects(result, old, now);
    }
    return result;
  }

  /** Pairs branches by name, or else by their fields and discriminator constants. */
  private pairVariants(before: Slot, after: Slot) {
    const features = new Map(
      [before, after].flatMap((slot, side) =>
        slot.map(
          (variant) =>
            [variant, before.length + after.length > 2 ? this.featuresOf(variant, side) : []] as const,
        ),
      ),
    );
    const isOnly = (slot: Slot, { type }: Variant) =>
      slot.filter((variant) => variant.type === type).length === 1;
    this.countSteps(before.length * after.length);
    return pairBySimilarity(before, after, (a, b) => {
      if (a.type !== b.type) return isNumeric(a) && isNumeric(b) ? 0.01 : 0;
      const similarity = jaccardIndex(features.get(a) ?? [], features.get(b) ?? []);
      const isSure = (a.name !== undefined && a.name === b.name) || (isOnly(before, a) && isOnly(after, b));
      return isSure ? 2 + similarity : a.type !== 'object' || similarity > 0.3 ? 0.1 + similarity : 0;
    });
  }

  private featuresOf(variant: Variant, side: number): string[] {
    const resolver = this.resolvers[side === 0 ? 0 : 1];
    const fields = variant.type === 'object' ? objectFields(variant) : [];
    const inner = variant.type === 'array' ? resolver.of(stated(variant, 'items')).map(labelOf) : [];
    const marks = fields.flatMap(({ name, schemas }) => {
      const [only, other] = resolver.of(schemas);
      return only?.values?.size === 1 && !other ? [name, `${name}=${[...only.values].join()}`] : [name];
    });
    return [variant.type, ...inner, ...marks, ...(variant.values ?? [])].slice(
      variant.type === 'object' && marks.length > 0 ? 1 : 0,
    );
  }

  private descend(result: Comparison, step: string, before: readonly Json[], after: readonly Json[]): void {
    result.inside.push({ step, before: this.resolvers[0].of(before), after: this.resolvers[1].of(after) });
  }

  /** Lists an object's fields, except those that `readOnly` or `writeOnly` excludes from this direction. */
  private sentFields(variant: Variant, resolver: VariantResolver): ObjectField[] {
    const unsent = this.direction === 'request' ? 'readOnly' : 'writeOnly';
    return objectFields(variant).filter(
      ({ schemas }) => !resolver.of(schemas).some((one) => stated(one, unsent).some(isTrue)),
    );
  }

  private compareObjects(result: Comparison, before: Variant, after: Variant): void {
    const { direction, resolvers } = this;
    const isRequest = direction === 'request';
    const note = (severity: Severity, { name }: ObjectField, message: string, more = {}) =>
      result.findings.push({ severity, path: stepTo(name), message, ...more });
    const { pairs, removed, added } = pairByKey(
      this.sentFields(before, resolvers[0]),
      this.sentFields(after, resolvers[1]),
      ({ name }) => name,
    );
    for (const [old, now] of pairs) {
      if (now.isRequired && !old.isRequired) note(narrowing(direction), old, 'is now required');
      if (old.isRequired && !now.isRequired) note(widening(direction), old, 'is no longer required');
      this.descend(result, stepTo(old.name), old.schemas, now.schemas);
    }

    const [oldRest = [], newRest = []] = [before, after].map((one) => stated(one, 'additionalProperties'));
    const [wasClosed, isClosed] = [oldRest, newRest].map((rest) => rest.some((one) => open(one) === false));
    const successors = this.successorsOf(removed, added);
    for (const field of removed) {
      const suggestion = successors.get(field);
      // A server tends to ignore a field that it no longer knows, and a consumer must cope without an optional one.
      const breaks = suggestion !== undefined || (isRequest ? isClosed : field.isRequired);
      const hint = suggestion === undefined ? '' : `; it seems to be ${suggestion.replace(/^\./, '')} now`;
      note(breaks ? 'breaking' : 'warning', field, `was removed${hint}`, { suggestion });
    }
    for (const field of added) {
      if (isRequest && field.isRequired) note('breaking', field, 'is new, and required');
      else note('additive', field, 'is new');
    }
    if (isRequest && wasClosed !== isClosed) {
      const message = isClosed ? 'no longer takes other fields' : 'now takes other fields';
      result.findings.push({ severity: isClosed ? 'warning' : 'additive', path: '', message });
    }
    if (!wasClosed && !isClosed && oldRest.length > 0 && newRest.length > 0)
      this.descend(result, '.*', oldRest, newRest);
  }

  /** Guesses renames: a new field with the same type and a similar name, at the same level or one below. */
  private successorsOf(
    removed: readonly ObjectField[],
    added: readonly ObjectField[],
  ): Map<ObjectField, string> {
    if (removed.length === 0) return new Map();
    const describe = (field: ObjectField, resolver: VariantResolver, above: string[]) => {
      const slot = resolver.of(field.schemas).filter(({ type }) => type !== 'null');
      const inner = slot.flatMap((variant) => (variant.type === 'object' ? objectFields(variant) : []));
      const types = slot.map(({ type }) => type).sort();
      return { field, keys: [...above, field.name], types: types.join(), inner };
    };
    const beside = added.map((field) => describe(field, this.resolvers[1], []));
    const below = beside.flatMap(({ keys, inner }) =>
      inner.map((field) => describe(field, this.resolvers[1], keys)),
    );
    this.countSteps(removed.length * (beside.length + below.length));
    const { pairs } = pairBySimilarity(
      removed.map((field) => describe(field, this.resolvers[0], [])),
      [...beside, ...below],
      (a, b) => {
        const [left, right] = [a, b].map(({ inner }) => inner.map(({ name }) => name));
        const similarity = Math.max(
          pathSimilarity(a.keys, b.keys),
          a.inner.length > 1 ? jaccardIndex(left ?? [], right ?? []) : 0,
        );
        return a.types === b.types && similarity >= MIN_NAME_SIMILARITY ? similarity : 0;
      },
    );
    return new Map(pairs.map(([{ field }, { keys }]) => [field, keys.map(stepTo).join('')]));
  }
}
