import { EVERY, parsePath, type Path, type PathStep } from '../mapping/path.js';
import type { Syntax } from '../mapping/syntax.js';
import { arrayOf, quote, unsupported } from './text.js';

/** The code that reads each origin of a path. Origins such as `$header` are missing: a bridge sees only the body. */
export const ORIGIN_CODE: ReadonlyMap<string, string> = new Map([
  ['here', 'scope.value'],
  ['root', 'scope.root'],
  ['index', 'scope.index'],
]);

export function bodyPath(syntax: Syntax): Path {
  const path = parsePath(syntax);
  if (!ORIGIN_CODE.has(path.origin))
    throw unsupported(syntax, `$${path.origin}, since it sees only the body`);
  return path;
}

export function stepsCode(steps: readonly PathStep[]): string {
  return arrayOf(
    steps.map((step) => {
      if (typeof step === 'symbol') return step === EVERY ? 'EVERY' : 'APPEND';
      if (typeof step === 'object')
        return `{ keys: ${arrayOf(step.keys.map(quote))}, text: ${quote(step.text)} }`;
      return typeof step === 'string' ? quote(step) : String(step);
    }),
  );
}

export function readCode({ origin, steps }: Path): string {
  const start = ORIGIN_CODE.get(origin) ?? 'undefined';
  return steps.length === 0 ? start : `read(${start}, ${stepsCode(steps)})`;
}
