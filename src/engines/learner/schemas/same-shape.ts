import { compactJson } from '../../../foundation/json/write.js';
import type { SchemaOutline } from './outline.js';
import { unitOf } from './units.js';

const MAX_COMPARISONS = 5000;

/** Whether two schemas describe the same values, as far as names, types, formats, units and enums go. */
export function isSameShape(from: SchemaOutline, to: SchemaOutline): boolean {
  const seen = new Map<SchemaOutline, Set<SchemaOutline>>();
  const pending: [SchemaOutline, SchemaOutline | undefined][] = [[from, to]];
  for (const [a, b] of pending) {
    if (!b || pending.length > MAX_COMPARISONS) return false;
    if (seen.get(a)?.has(b)) continue;
    seen.set(a, (seen.get(a) ?? new Set<SchemaOutline>()).add(b));
    // At the top, the rule that copies the value deals with null.
    if (summaryOf(a) !== summaryOf(b) || (a !== from && a.isNullable && !b.isNullable)) return false;
    const [unit, otherUnit] = [unitOf(a), unitOf(b)];
    if (unit && otherUnit && unit !== otherUnit) return false;
    for (const [key, child] of a.properties) pending.push([child, b.properties.get(key)]);
    const { variants } = b;
    a.variants.forEach((variant, index) => pending.push([variant, variants[index]]));
    if (a.types.includes('array')) pending.push([a.items, b.items]);
    if (a.types.includes('object')) pending.push([a.otherMembers, b.otherMembers]);
  }
  return true;
}

const summaries = new WeakMap<SchemaOutline, string>();

function summaryOf(outline: SchemaOutline): string {
  const summary =
    summaries.get(outline) ??
    JSON.stringify([
      outline.types,
      outline.text('format'),
      outline.values?.map((value) => compactJson(value)).sort(),
      [...outline.required].sort(),
      outline.properties.size,
      outline.variants.length,
      outline.text('additionalProperties') === 'false',
    ]);
  summaries.set(outline, summary);
  return summary;
}
