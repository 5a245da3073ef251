import { kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import { AbsentField } from './cel/expression.js';
import { compileCondition } from './condition.js';
import { MappingRefusal, locate } from './errors.js';
import { placeOf, readPath, type Path, type Target } from './path.js';
import type { Scope } from './scope.js';
import { STEPS } from './steps/index.js';
import type { Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

/** One entry of `fields`, compiled. */
export interface Rule {
  readonly target: Target;
  readonly sources: readonly Path[];
  /** Where it stands in the mapping. */
  readonly place: JsonPath;
  /** Undefined when its condition does not hold. */
  evaluate(scope: Scope): Outcome | undefined;
}

export interface Outcome {
  value: Json | undefined;
  /** The source that the value was taken from. */
  taken: Path | undefined;
}

const ORIGINS_OF_VALUE = ['source', 'expr', 'constant'];
const MODIFIERS = [
  'when',
  'unless',
  'default',
  'required',
  'skipNull',
  'unlisted',
  'guess',
  'description',
  'evidence',
  'confidence',
];
const KEYS = ['target', ...ORIGINS_OF_VALUE, ...MODIFIERS, ...Object.keys(STEPS)];

export function compileRule(
  syntax: Syntax,
  compiler: Compiler,
  parseTarget: (target: Syntax) => Target,
): Rule {
  const members = syntax.members(KEYS);
  const optional = <T>(key: string, compile: (member: Syntax) => T): T | undefined => {
    const member = members.get(key);
    return member && compile(member);
  };
  const target = parseTarget(syntax.member('target'));
  if (ORIGINS_OF_VALUE.filter((key) => members.has(key)).length !== 1) {
    throw syntax.invalid('a field has exactly one of source, expr and constant');
  }
  if (members.has('unlisted') && !members.has('values')) throw syntax.invalid('"unlisted" needs "values"');
  members.get('description')?.text();
  members.get('evidence')?.text();
  const confidence = Number(members.get('confidence')?.numberText() ?? 1);
  if (confidence < 0 || confidence > 1)
    throw syntax.member('confidence').invalid('expected a number from 0 to 1');

  const sources = optional('source', (member) => member.oneOrMany().map((one) => compiler.source(one))) ?? [];
  if (members.has('source') && sources.length === 0)
    throw syntax.member('source').invalid('the list is empty');
  const expression = optional('expr', (member) => compiler.expression(member));
  const constant = optional('constant', (member) => compiler.literal(member));
  const condition = compileCondition(members, compiler);
  const fallback = optional('default', (member) => compiler.literal(member));
  const required = optional('required', (member) => member.flag()) ?? false;
  const guess = optional('guess', (member) => member.text());
  const skipNull = optional('skipNull', (member) => member.flag()) ?? false;
  const steps = Object.entries(STEPS).flatMap(([name, define]) => {
    const transform = optional(name, (member) => define(member, compiler, members));
    // Null has no shape to change, but a table may list it.
    return transform ? [{ transform, seesNull: name === 'values' }] : [];
  });

  const present = (value: Json | undefined): Json | undefined =>
    skipNull && value !== undefined && kindOf(value) === 'null' ? undefined : value;

  const compute = (scope: Scope): Json | undefined => {
    try {
      return expression ? present(expression.evaluate(scope)) : constant;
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
        let value = compute(scope);
        for (const source of sources) {
          const found = readPath(source, scope);
          if (found === undefined) continue;
          taken = source;
          value = present(found);
          if (value !== undefined) break;
        }
        for (const { transform, seesNull } of steps) {
          if (value !== undefined && (seesNull || kindOf(value) !== 'null')) value = transform(value, scope);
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
        if (scope.run.forgives(error)) return { value: fallback, taken };
        const source = taken ?? sources[0];
        throw locate(error, source ? placeOf(source) : [], syntax.path);
      }
    },
  };
}
