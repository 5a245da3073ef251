import { kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import { AbsentField, type Expression } from './cel/expression.js';
import { CONDITION_KEYS, compileCondition } from './condition.js';
import { MappingRefusal, locate } from './errors.js';
import { FLAG, TEXT, TEXT_OR_TEXTS } from './grammar.js';
import { inputPathOf, readPath, type Path, type TargetPath } from './path.js';
import type { RuleScope } from './scope.js';
import { STEPS } from './steps/index.js';
import type { Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

/** One entry of `fields`, compiled. */
export interface Rule {
  readonly target: TargetPath;
  readonly sources: readonly Path[];
  /** The rule's position in the mapping, for error messages. */
  readonly place: JsonPath;
  /** Undefined when its condition does not hold. */
  evaluate(scope: RuleScope): RuleResult | undefined;
}

export interface RuleResult {
  value: Json | undefined;
  /** The source that the value was taken from. */
  taken: Path | undefined;
}

/** A rule takes its value from exactly one of these keys. */
export const VALUE_KEYS = { source: { ...TEXT_OR_TEXTS, minItems: 1 }, expr: TEXT, constant: {} };

/** The keys of a rule, other than the names of steps. */
export const RULE_KEYS = {
  target: TEXT,
  ...VALUE_KEYS,
  ...CONDITION_KEYS,
  default: {},
  required: { ...FLAG, default: false },
  skipNull: { ...FLAG, default: false },
  ...Object.fromEntries(Object.values(STEPS).flatMap(({ options = {} }) => Object.entries(options))),
  guess: TEXT,
  description: TEXT,
  evidence: TEXT,
  confidence: { type: 'number', minimum: 0, maximum: 1 },
};
const KEYS = [...Object.keys(RULE_KEYS), ...Object.keys(STEPS)];

export function compileRule(
  syntax: Syntax,
  compiler: Compiler,
  parseTarget: (target: Syntax) => TargetPath,
): Rule {
  const members = syntax.members(KEYS);
  const optional = <T>(key: string, compile: (member: Syntax) => T): T | undefined => {
    const member = members.get(key);
    return member && compile(member);
  };
  const target = parseTarget(syntax.member('target'));
  if (Object.keys(VALUE_KEYS).filter((key) => members.has(key)).length !== 1) {
    throw syntax.invalid('a field has exactly one of source, expr and constant');
  }
  for (const [name, { options = {} }] of Object.entries(STEPS)) {
    const option = Object.keys(options).find((key) => members.has(key));
    if (option && !members.has(name)) throw syntax.invalid(`"${option}" needs "${name}"`);
  }
  members.get('description')?.text();
  members.get('evidence')?.text();
  const confidence = Number(members.get('confidence')?.numberText() ?? 1);
  if (confidence < 0 || confidence > 1)
    throw syntax.member('confidence').invalid('expected a number from 0 to 1');

  const sources = optional('source', (member) => member.oneOrMany().map((one) => compiler.source(one))) ?? [];
  if (members.get('recurse')?.flag() && !descends(members, sources)) {
    const reason =
      'it needs a source below the current value, and cannot go with parse, toList, each or with';
    throw syntax.member('recurse').invalid(reason);
  }
  if (members.has('source') && sources.length === 0)
    throw syntax.member('source').invalid('the list is empty');
  const expression = optional('expr', (member) => compiler.expression(member));
  const constant = optional('constant', (member) => compiler.literal(member));
  const condition = compileCondition(members, compiler);
  const fallback = optional('default', (member) => compiler.literal(member));
  const required = optional('required', (member) => member.flag()) ?? false;
  const guess = optional('guess', (member) => member.text());
  const skipNull = optional('skipNull', (member) => member.flag()) ?? false;
  const steps = Object.entries(STEPS).flatMap(([name, step]) => {
    const transform = optional(name, (member) => step.compile(member, compiler, members));
    return transform ? [{ transform, receivesNull: step.receivesNull === true }] : [];
  });

  const present = (value: Json | undefined): Json | undefined =>
    skipNull && value !== undefined && kindOf(value) === 'null' ? undefined : value;

  const compute = (formula: Expression, scope: RuleScope): Json | undefined => {
    try {
      return present(formula.evaluate(scope));
    } catch (error) {
      if (error instanceof AbsentField && fallback !== undefined) return undefined;
      throw error;
    }
  };

  return {
    target,
    sources,
    place: syntax.path,
    evaluate(scope) {
      let taken: Path | undefined;
      try {
        scope.run.spend(1 + sources.length);
        if (condition && !condition(scope)) return undefined;
        let value = expression ? compute(expression, scope) : constant;
        for (const source of sources) {
          const found = readPath(source, scope);
          if (found === undefined) continue;
          taken = source;
          value = present(found);
          if (value !== undefined) break;
        }
        for (const { transform, receivesNull } of steps) {
          if (value !== undefined && (receivesNull || kindOf(value) !== 'null'))
            value = transform(value, scope);
        }
        if (value === undefined && scope.isPartial) {
          if (!taken && !expression) return undefined;
          // The field was sent, and translates to no value. In a partial document, null is what clears the target.
          value = fallback ?? null;
        }
        if (value === undefined) value = fallback;
        if (value === undefined && required) throw new MappingRefusal('a required value is absent');
        if (value !== undefined && guess !== undefined && !scope.run.isBestEffort) {
          throw new MappingRefusal(
            `${syntax.member('target').text()} would be a guess: ${guess}`,
            'UNEXPECTED_INPUT',
          );
        }
        return { value, taken };
      } catch (error) {
        if (scope.run.canIgnore(error)) return { value: fallback, taken };
        const source = taken ?? sources[0];
        throw locate(error, source ? inputPathOf(source) : [], syntax.path);
      }
    },
  };
}

/** Whether the rule's value is a smaller part of the current value, so that recursing on it must come to an end. */
function descends(members: ReadonlyMap<string, Syntax>, sources: readonly Path[]): boolean {
  const isBelow = ({ origin, steps }: Path) => origin === 'here' && typeof steps[0] === 'string';
  const mayGrow = ['parse', 'each', 'with', 'toList'].some((name) => members.has(name));
  return sources.length > 0 && sources.every(isBelow) && !mayGrow;
}
