// Reads the parts of one entry of `fields` or `expect`, for the analyses that run on a validated definition.
import { asText } from '../../foundation/json/parse.js';
import { readsOf, type FieldRead } from './cel/reads.js';
import { parsePath, type Path } from './path.js';
import type { Syntax } from './syntax.js';

export const sourcesOf = (entry: Syntax): Path[] =>
  entry.members().get('source')?.oneOrMany().map(parsePath) ?? [];

/** What the expressions under these keys read. */
export const readsUnder = (entry: Syntax, ...keys: string[]): FieldRead[] =>
  keys.flatMap((key) => entry.members().get(key)?.oneOrMany() ?? []).flatMap((one) => readsOf(one.text()));

/** Whether the rule has this step, and has not switched it off as in `wrap: false`. */
export function hasStep(rule: Syntax, name: string): boolean {
  const argument = rule.members().get(name);
  return argument !== undefined && asText(argument.value) !== 'false';
}
