import { asList, asObject } from '../../foundation/json/parse.js';
import { describeKind, kindOf, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { holds } from './cel/expression.js';
import { CONDITION_KEYS, compileCondition } from './condition.js';
import { MappingRefusal, locate } from './errors.js';
import { TEXT, TEXTS, TEXT_OR_TEXTS } from './grammar.js';
import { EVERY, inputPathOf, readPath, type Path } from './path.js';
import type { RuleScope } from './scope.js';
import type { Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

/** Throws when the input lies outside what the mapping is known to handle. */
export type Expectation = (scope: RuleScope) => void;

const TYPES = ['absent', 'null', 'boolean', 'number', 'string', 'array', 'object'] as const;

/** An expectation has at least one of these keys. */
export const CHECK_KEYS = {
  types: { type: 'array', items: { enum: TYPES } },
  values: { type: 'array' },
  keys: TEXTS,
  that: TEXT,
};
export const EXPECTATION_KEYS = { source: TEXT_OR_TEXTS, ...CONDITION_KEYS, ...CHECK_KEYS, reason: TEXT };
export const REFUSAL_KEYS = { refuse: TEXT, ...CONDITION_KEYS };

/** Compiles one entry of `expect`. If a source has `[*]`, the checks apply to each element. */
export function compileExpectation(syntax: Syntax, compiler: Compiler): Expectation {
  if (syntax.members().has('refuse')) return compileRefusal(syntax, compiler);
  const members = syntax.members(Object.keys(EXPECTATION_KEYS));
  const sources = syntax
    .member('source')
    .oneOrMany()
    .map((one) => compiler.source(one));
  const applies = compileCondition(members, compiler);
  const that = members.has('that') ? compiler.expression(syntax.member('that')) : undefined;
  const setOf = (key: string, read: (item: Syntax) => string) => {
    const items = members.get(key)?.items();
    return items && new Set(items.map(read));
  };
  const types = setOf('types', (item) => item.choice(TYPES));
  const values = setOf('values', (item) => compactJson(item.value));
  const keys = setOf('keys', (item) => item.text());
  if (!types && !values && !keys && !that)
    throw syntax.invalid('an expectation has types, values, keys or that');
  const reason = members.get('reason')?.text();
  const refusal = (problem: string) =>
    new MappingRefusal(reason === undefined ? problem : `${problem}: ${reason}`, 'UNEXPECTED_INPUT');

  const check = (value: Json | undefined, scope: RuleScope): void => {
    scope.run.spend(1);
    if (types?.has(value === undefined ? 'absent' : kindOf(value)) === false) {
      throw refusal(value === undefined ? 'it is absent' : `it is ${describeKind(value)}`);
    }
    if (value === undefined) return;
    const isContainer = kindOf(value) === 'object' || kindOf(value) === 'array';
    if (values && (isContainer || !values.has(compactJson(value))))
      throw refusal('this value is not expected');
    if (!keys) return;
    for (const key of asObject(value)?.keys() ?? []) {
      scope.run.spend(1);
      if (!keys.has(key)) throw refusal('this field is not expected').within([key]);
    }
  };

  const checkSource = (source: Path, scope: RuleScope): void => {
    try {
      if (applies && !applies(scope)) return;
      const value = readPath(source, scope);
      if (value === undefined && scope.isPartial) return;
      for (const one of source.steps.includes(EVERY) ? (asList(value) ?? []) : [value]) check(one, scope);
      if (that && !holds(that, scope)) throw refusal('it is not as expected');
    } catch (error) {
      throw locate(error, inputPathOf(source), syntax.path);
    }
  };
  return (scope) => {
    for (const source of sources) checkSource(source, scope);
  };
}

/** Compiles `{ refuse: REASON }`, which refuses every input that meets its conditions. */
function compileRefusal(syntax: Syntax, compiler: Compiler): Expectation {
  const applies = compileCondition(syntax.members(Object.keys(REFUSAL_KEYS)), compiler);
  const reason = syntax.member('refuse').text();
  return (scope) => {
    try {
      if (!applies || applies(scope)) throw new MappingRefusal(reason, 'UNEXPECTED_INPUT');
    } catch (error) {
      throw locate(error, [], syntax.path);
    }
  };
}
