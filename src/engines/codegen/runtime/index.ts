// The helpers are text because they are pasted into a bridge. A blank line parts one declaration from the next.
import { CEL_HELPERS } from './cel.js';
import { DATE_HELPERS } from './dates.js';
import { JSON_HELPERS } from './json.js';
import { STEP_HELPERS } from './steps.js';
import { VALUES } from './values.js';

const DECLARED_NAME = /^(?:export )?(?:function|class|const|type) ([\w$]+)/m;
const TEXTS_AND_COMMENTS = /"(?:[^"\\\n]|\\.)*"|'[\w ,:]*'|^ *\/[/*].*/gm;

const HELPERS = new Map(
  [VALUES, JSON_HELPERS, STEP_HELPERS, DATE_HELPERS, CEL_HELPERS]
    .flatMap((text) => text.trim().split('\n\n'))
    .map((code) => [DECLARED_NAME.exec(code)?.[1] ?? '', code]),
);

export const hasHelper = (name: string): boolean => HELPERS.has(name);

const namesIn = (code: string): string[] =>
  code.replace(TEXTS_AND_COMMENTS, ' ').match(/(?<![\w$]|[^.]\.)[\w$]+/g) ?? [];

/** The helpers that `code` uses, directly or not, and what they import. */
export function runtimeFor(code: string): { imports: string[]; helpers: string[] } {
  const used = new Set(['Json', 'BridgeError', ...namesIn(code)]);
  for (const name of used) for (const other of namesIn(HELPERS.get(name) ?? '')) used.add(other);
  return {
    imports: used.has('createHash') ? ["import { createHash } from 'node:crypto';"] : [],
    helpers: [...HELPERS].filter(([name]) => used.has(name)).map(([, helper]) => helper),
  };
}
