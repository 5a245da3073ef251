import { asObject, memberAt } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../../mapping/compile.js';
import { EVERY } from '../../mapping/path.js';
import type { Example } from '../example.js';
import { formatSource } from './column.js';

/** Past these limits a dropped field is left unlisted, and so is reported as unknown when it next appears. */
const MAX_DROPS = 500;
const MAX_PATH_STEPS = 30;

/** Lists under `ignore` the fields whose data the examples drop, and has every other loss reported. */
export function withKnownDrops(mapping: Mapping, examples: readonly Example[]): Mapping {
  const members = new Map(asObject(mapping.definition));
  const unapproved = members.delete('ignore') ? compileMapping(new Map(members)) : mapping;
  const dropped = new Set<string>();
  for (const { from } of examples) {
    for (const path of unapproved.unaccounted(from, { limit: Infinity })) {
      if (path.length > MAX_PATH_STEPS) continue;
      const steps = path.map((step) => (typeof step === 'number' ? EVERY : step));
      // To approve a whole element would approve every future field of the elements that are read.
      const keys = steps.at(-1) === EVERY ? asObject(memberAt(from, ...path))?.keys() : undefined;
      for (const tail of keys ? [...keys].map((key) => [key]) : [[]])
        dropped.add(formatSource('$', [...steps, ...tail]));
    }
  }
  if (dropped.size > 0) members.set('ignore', [...dropped].slice(0, MAX_DROPS) satisfies Json);
  return compileMapping(members.set('unknown', 'report'));
}
