import { open } from '../../../foundation/json/parse.js';
import { formatPath, type Json } from '../../../foundation/json/value.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Direction } from '../extract.js';
import { isTrue } from '../contract.js';
import { listed, narrowing, widening, type Finding, type Severity } from './change.js';
import { compareConstraints } from './constraints.js';
import { fieldsOf, stated, type Field, type Form, type Forms } from './forms.js';
import { overlap, pairByKey, pairByLikeness } from './pairing.js';

type Slot = readonly Form[];

/** What differs at one place, with paths from there, and the places inside it that both versions have. */
interface Comparison {
  findings: Finding[];
  inside: { step: string; before: Slot; after: Slot }[];
}

/** Schemas that refer to each other have more paths than could be listed. */
const MAX_PATHS_TO_A_SCHEMA = 3;
const MIN_LIKENESS_OF_NAMES = 0.5;

const stepTo = (name: string): string => formatPath(['x', name]).slice(1);
const labelOf = ({ name, type }: Form): string => (name !== undefined && type === 'object' ? name : type);
const isNumeric = ({ type }: Form): boolean => type === 'number' || type === 'integer';
const covers = (wide: Form, narrow: Form): boolean =>
  wide.type === 'any' || (wide.type === 'number' && narrow.type === 'integer');

/** Compares schemas of two documents that travel in one direction. Each pair is looked into once. */
export class SchemaDiff {
  private readonly known = new Map<Slot, Map<Slot, Comparison>>();

  constructor(
    private readonly forms: readonly [before: Forms, after: Forms],
    private readonly direction: Direction,
    private readonly spend: (steps: number) => void,
  ) {}

  compare(before: Json, after: Json, path: string): Finding[] {
    const findings: Finding[] = [];
    const visits = new Map<Comparison, string[]>();
    // Breadth first, so that the paths that are listed are the shortest.
    const waiting = [
      { path, comparison: this.comparisonOf(this.forms[0].of([before]), this.forms[1].of([after])) },
    ];
    for (const { path: here, comparison } of waiting) {
      const earlier = visits.get(comparison) ?? [];
      const isCycle = earlier.some((one) => here.startsWith(one) && /^[.[]?$/.test(here.charAt(one.length)));
      if (isCycle || earlier.length === MAX_PATHS_TO_A_SCHEMA) continue;
      visits.set(comparison, [...earlier, here]);
      this.spend(comparison.inside.length + comparison.findings.length + (here.length >> 6));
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
    const { pairs, ...rest } = this.pairForms(before, after);
    const removed = rest.removed.filter((form) => !after.some((other) => covers(other, form)));
    const added = rest.added.filter((form) => !before.some((other) => covers(other, form)));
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

  /** Branches go by their names, or else by their fields and by the constants that tell them apart. */
  private pairForms(before: Slot, after: Slot) {
    const features = new Map(
      [before, after].flatMap((slot, side) =>
        slot.map(
          (form) => [form, before.length + after.length > 2 ? this.featuresOf(form, side) : []] as const,
        ),
      ),
    );
    const isOnly = (slot: Slot, { type }: Form) => slot.filter((form) => form.type === type).length === 1;
    this.spend(before.length * after.length);
    return pairByLikeness(before, after, (a, b) => {
      if (a.type !== b.type) return isNumeric(a) && isNumeric(b) ? 0.01 : 0;
      const likeness = overlap(features.get(a) ?? [], features.get(b) ?? []);
      const isSure = (a.name !== undefined && a.name === b.name) || (isOnly(before, a) && isOnly(after, b));
      return isSure ? 2 + likeness : a.type !== 'object' || likeness > 0.3 ? 0.1 + likeness : 0;
    });
  }

  private featuresOf(form: Form, side: number): string[] {
    const forms = this.forms[side === 0 ? 0 : 1];
    const fields = form.type === 'object' ? fieldsOf(form) : [];
    const inner = form.type === 'array' ? forms.of(stated(form, 'items')).map(labelOf) : [];
    const marks = fields.flatMap(({ name, schemas }) => {
      const [only, other] = forms.of(schemas);
      return only?.values?.size === 1 && !other ? [name, `${name}=${[...only.values].join()}`] : [name];
    });
    return [form.type, ...inner, ...marks, ...(form.values ?? [])].slice(
      form.type === 'object' && marks.length > 0 ? 1 : 0,
    );
  }

  private descend(result: Comparison, step: string, before: readonly Json[], after: readonly Json[]): void {
    result.inside.push({ step, before: this.forms[0].of(before), after: this.forms[1].of(after) });
  }

  /** Leaves out those that are never sent in this direction. */
  private sentFields(form: Form, forms: Forms): Field[] {
    const unsent = this.direction === 'request' ? 'readOnly' : 'writeOnly';
    return fieldsOf(form).filter(
      ({ schemas }) => !forms.of(schemas).some((one) => stated(one, unsent).some(isTrue)),
    );
  }

  private compareObjects(result: Comparison, before: Form, after: Form): void {
    const { direction, forms } = this;
    const isRequest = direction === 'request';
    const note = (severity: Severity, { name }: Field, message: string, more = {}) =>
      result.findings.push({ severity, path: stepTo(name), message, ...more });
    const { pairs, removed, added } = pairByKey(
      this.sentFields(before, forms[0]),
      this.sentFields(after, forms[1]),
      ({ name }) => name,
    );
    for (const [old, now] of pairs) {
      if (now.isRequired && !old.isRequired) note(narrowing(direction), old, 'is now required');
      if (old.isRequired && !now.isRequired) note(widening(direction), old, 'is no longer required');
      this.descend(result, stepTo(old.name), old.schemas, now.schemas);
    }

    const [wasClosed, isClosed] = [before, after].map((form) =>
      stated(form, 'additionalProperties').some((one) => open(one) === false),
    );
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
    const [oldRest = [], newRest = []] = [before, after].map((form) => stated(form, 'additionalProperties'));
    if (!wasClosed && !isClosed && oldRest.length > 0 && newRest.length > 0)
      this.descend(result, '.*', oldRest, newRest);
  }

  /** For a field that is gone: the step to a new one of its type with a like name, beside it or one level down. */
  private successorsOf(removed: readonly Field[], added: readonly Field[]): Map<Field, string> {
    if (removed.length === 0) return new Map();
    const describe = (field: Field, forms: Forms, above: string[]) => {
      const slot = forms.of(field.schemas).filter(({ type }) => type !== 'null');
      const inner = slot.flatMap((form) => (form.type === 'object' ? fieldsOf(form) : []));
      return {
        field,
        keys: [...above, field.name],
        types: slot
          .map(({ type }) => type)
          .sort()
          .join(),
        inner,
      };
    };
    const beside = added.map((field) => describe(field, this.forms[1], []));
    const below = beside.flatMap(({ keys, inner }) =>
      inner.map((field) => describe(field, this.forms[1], keys)),
    );
    this.spend(removed.length * (beside.length + below.length));
    const { pairs } = pairByLikeness(
      removed.map((field) => describe(field, this.forms[0], [])),
      [...beside, ...below],
      (a, b) => {
        const [left, right] = [a, b].map(({ inner }) => inner.map(({ name }) => name));
        const likeness = Math.max(
          pathSimilarity(a.keys, b.keys),
          a.inner.length > 1 ? overlap(left ?? [], right ?? []) : 0,
        );
        return a.types === b.types && likeness >= MIN_LIKENESS_OF_NAMES ? likeness : 0;
      },
    );
    return new Map(pairs.map(([{ field }, { keys }]) => [field, keys.map(stepTo).join('')]));
  }
}
