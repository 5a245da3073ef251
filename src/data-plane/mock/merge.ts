import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { keysOfPointer } from '../../engines/schema/pointer.js';

/** Merges objects recursively. Any other value in `over` replaces the one in `under`. */
export function merge(under: Json | undefined, over: Json | undefined): Json | undefined {
  const [lower, upper] = [asObject(under), asObject(over)];
  if (!lower || !upper) return over === undefined ? under : over;
  const merged = new Map(lower);
  for (const [key, value] of upper) merged.set(key, merge(lower.get(key), value) ?? null);
  return merged;
}

const MAX_PATCH_DEPTH = 50;
const MAX_PATCH_STEPS = 1000;

/** Applies the body of a PATCH, which is either a JSON Patch or an object to merge. */
export function patch(value: Json | undefined, body: Json | undefined): Json | undefined {
  const steps = asList(body)?.map(asObject);
  if (!steps?.every((step) => step?.has('op') && step.has('path'))) return merge(value, body);
  return steps.reduce((patched, step) => {
    const op = asText(step?.get('op')) ?? '';
    const keys = keysOfPointer(`#${(asText(step?.get('path')) ?? '').replaceAll('%', '%25')}`);
    if (
      !['add', 'replace', 'remove'].includes(op) ||
      !keys ||
      keys.length > MAX_PATCH_DEPTH ||
      steps.length > MAX_PATCH_STEPS
    ) {
      throw new SqoinError(
        'UNSUPPORTED_PATCH',
        `a JSON Patch may have ${MAX_PATCH_STEPS} steps that add, replace or remove at a path such as /a/b`,
      );
    }
    return edit(patched, keys, op, op === 'remove' ? null : (step?.get('value') ?? null));
  }, value);
}

/** A removed member becomes null, as in a merge, because an absent one would be generated again. */
function edit(value: Json | undefined, [key, ...rest]: string[], op: string, operand: Json): Json {
  if (key === undefined) return operand;
  const items = asList(value) ?? (value === undefined && /^(-|0)$/.test(key) ? [] : undefined);
  if (!items) return new Map(asObject(value)).set(key, edit(asObject(value)?.get(key), rest, op, operand));
  const index = /^\d+$/.test(key) ? Number(key) : items.length;
  if (rest.length === 0 && op === 'remove') return items.toSpliced(index, 1);
  return items.toSpliced(
    index,
    rest.length === 0 && op === 'add' ? 0 : 1,
    edit(items[index], rest, op, operand),
  );
}
