import { STEPS } from '../mapping/steps/index.js';
import type { Syntax } from '../mapping/syntax.js';
import { dateCode } from './dates.js';
import { conditionCode } from './expression.js';
import { bodyPath, readCode } from './paths.js';
import { indent, knownMembers, literal, quote, unsupported } from './text.js';

/** Lets a step declare the top-level functions that it calls. Each method returns the new function's name. */
export interface Declarations {
  /** The function of the block that the rule is in. */
  enclosing: string;
  block(syntax: Syntax): string;
  table(body: readonly string[]): string;
}

/** Returns an expression for the new `value`, statements that set it, or undefined if the step is off. */
type StepCode = (
  argument: Syntax,
  declare: Declarations,
  rule: ReadonlyMap<string, Syntax>,
) => string | string[] | undefined;

const CASTS: Readonly<Record<string, string>> = {
  string: 'asString',
  number: 'asNumber',
  integer: 'asInteger',
  boolean: 'asBoolean',
  array: 'needList',
  object: 'needObject',
};

const valueOption = (argument: Syntax) => knownMembers(argument, ['key', 'value']).get('value');

const flagStep =
  (helper: string): StepCode =>
  (argument) =>
    argument.flag() ? `${helper}(value)` : undefined;

/** A step that is in the engine's `STEPS` but not here still works in mappings. Only bridges refuse it. */
const STEP_CODE: Readonly<Record<string, StepCode>> = {
  parse: flagStep('parseText'),
  toList(argument) {
    const names = [argument.member('key'), valueOption(argument)];
    return `toList(value, ${names.flatMap((name) => (name ? quote(name.text()) : [])).join(', ')})`;
  },
  wrap: flagStep('wrap'),
  flatten: flagStep('flatten'),
  filter: (argument) => `filter(value, scope, (scope) => ${conditionCode(argument)})`,
  each: (argument, declare) => `each(value, scope, ${declare.block(argument)})`,
  pick: (argument) => `pick(value, ${Number(argument.numberText())})`,
  with: (argument, declare) => `${declare.block(argument)}({ ...scope, value })`,
  recurse: (argument, { enclosing }) =>
    argument.flag()
      ? `Array.isArray(value) ? each(value, scope, ${enclosing}) : ${enclosing}({ ...scope, value })`
      : undefined,
  toObject(argument) {
    const reader = (path: Syntax | undefined) =>
      `(scope) => ${path ? readCode(bodyPath(path)) : 'scope.value'}`;
    return `toObject(value, scope, ${reader(argument.member('key'))}, ${reader(valueOption(argument))})`;
  },
  keyCase: (argument) => `changeKeyCase(value, ${quote(argument.text())})`,
  values(argument, declare, rule) {
    const cases = [...argument.members()].map(
      ([key, { value }]) => `case ${quote(key)}: return ${literal(value)};`,
    );
    const table = declare.table(['switch (key) {', ...indent([...cases, 'default: return undefined;']), '}']);
    const unlisted = rule.get('unlisted');
    return `lookUp(value, ${table}${unlisted ? `, ${quote(unlisted.text())}` : ''})`;
  },
  date: dateCode,
  scale: (argument) => `scale(value, ${quote(argument.numberText())})`,
  type(argument) {
    const cast = CASTS[argument.text()];
    if (cast === undefined) throw unsupported(argument, 'this type');
    return `${cast}(value)`;
  },
  stringify: flagStep('stringify'),
};

/** The statements that take `value` through the steps of a rule, in the engine's order. */
export function stepsOfRule(rule: ReadonlyMap<string, Syntax>, declare: Declarations): string[] {
  return Object.keys(STEPS).flatMap((name) => {
    const argument = rule.get(name);
    if (!argument) return [];
    const generate = STEP_CODE[name];
    if (!generate) throw unsupported(argument, `the step ${name}`);
    const code = generate(argument, declare, rule);
    // Steps skip null, except for `values`, whose table may list it.
    const guard = name === 'values' ? 'if (value !== undefined)' : 'if (value != null)';
    if (code === undefined) return [];
    return typeof code === 'string' ? [`${guard} value = ${code};`] : [`${guard} {`, ...indent(code), '}'];
  });
}
