import { holds } from './cel/expression.js';
import type { Scope } from './scope.js';
import type { Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

/** The `when` and `unless` of a rule or an expectation: all of the first hold, and none of the second. */
export function compileCondition(
  members: ReadonlyMap<string, Syntax>,
  compiler: Compiler,
): ((scope: Scope) => boolean) | undefined {
  const compile = (key: string) =>
    (members.get(key)?.oneOrMany() ?? []).map((one) => compiler.expression(one));
  const [when, unless] = [compile('when'), compile('unless')];
  if (when.length + unless.length === 0) return undefined;
  return (scope) => when.every((one) => holds(one, scope)) && !unless.some((one) => holds(one, scope));
}
