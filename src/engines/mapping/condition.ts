import { holds } from './cel/expression.js';
import { TEXT_OR_TEXTS } from './grammar.js';
import type { RuleScope } from './scope.js';
import type { Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

export const CONDITION_KEYS = { when: TEXT_OR_TEXTS, unless: TEXT_OR_TEXTS };

/** Compiles a test that passes if every `when` holds and no `unless` does. Undefined if there are neither. */
export function compileCondition(
  members: ReadonlyMap<string, Syntax>,
  compiler: Compiler,
): ((scope: RuleScope) => boolean) | undefined {
  const compile = (key: string) =>
    (members.get(key)?.oneOrMany() ?? []).map((one) => compiler.expression(one));
  const [when, unless] = [compile('when'), compile('unless')];
  if (when.length + unless.length === 0) return undefined;
  return (scope) => when.every((one) => holds(one, scope)) && !unless.some((one) => holds(one, scope));
}
