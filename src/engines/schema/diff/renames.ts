import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Shape } from '../shape.js';
import { stepTo } from './definitions.js';
import { jaccardIndex, pairBySimilarity } from './pairing.js';
import type { SchemaTools } from './schema-pair.js';

export interface Field {
  name: string;
  isRequired: boolean;
  shape: Shape;
}

const MIN_NAME_SIMILARITY = 0.5;

export function fieldsOf(object: Shape): Field[] {
  const { required, properties } = object;
  return [...properties].map(([name, shape]) => ({ name, isRequired: required.has(name), shape }));
}

/** Guesses renames: a new field with the same type and a similar name, at the same level or one below. */
export function successorsOf(
  removed: readonly Field[],
  added: readonly Field[],
  { variants, countSteps }: SchemaTools,
): Map<Field, string> {
  if (removed.length === 0) return new Map();
  const describe = (field: Field, above: string[] = []) => {
    const own = variants.of(field.shape).filter(({ type }) => type !== 'null');
    const inner = own.flatMap(({ type, shape }) => (type === 'object' ? fieldsOf(shape) : []));
    const types = own.map(({ type }) => type).sort();
    return { field, keys: [...above, field.name], types: types.join(), inner };
  };
  const beside = added.map((field) => describe(field));
  const below = beside.flatMap(({ keys, inner }) => inner.map((field) => describe(field, keys)));
  countSteps(removed.length * (beside.length + below.length));
  const { pairs } = pairBySimilarity(
    removed.map((field) => describe(field)),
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
