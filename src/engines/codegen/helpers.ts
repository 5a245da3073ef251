// Picks from runtime/bridge/ the declarations (helpers) that one bridge needs.
import { runtimeParts } from './runtime-source.js';

const FILES = ['values', 'json', 'steps', 'dates', 'cel'].map((name) => `bridge/${name}.ts`);
/** Every bridge has and exports these. Other helpers lose their `export`. */
const PUBLIC = ['Json', 'BridgeError'];
const DECLARED_NAME = /^(?:export )?(?:function|class|const|type) ([\w$]+)/m;
const STRINGS_AND_COMMENTS = /"(?:[^"\\\n]|\\.)*"|'[\w ,:]*'|^ *(?:\/[/*]|\*).*/gm;

let helpersByName: Map<string, string> | undefined;

function allHelpers(): Map<string, string> {
  return (helpersByName ??= new Map(
    runtimeParts(...FILES)
      .bodies.flatMap((body) => body.split(/\n\n(?=\S)/))
      .map((code) => {
        const name = DECLARED_NAME.exec(code)?.[1] ?? '';
        return [name, PUBLIC.includes(name) ? code : code.replace(/^export /m, '')];
      }),
  ));
}

export const hasHelper = (name: string): boolean => allHelpers().has(name);

const identifiersIn = (code: string): string[] =>
  code.replace(STRINGS_AND_COMMENTS, ' ').match(/(?<![\w$]|[^.]\.)[\w$]+/g) ?? [];

/** The helpers that `code` uses, directly or through other helpers, and the imports that those need. */
export function helpersFor(code: string): { imports: string[]; helpers: string[] } {
  const used = new Set([...PUBLIC, ...identifiersIn(code)]);
  for (const name of used) for (const other of identifiersIn(allHelpers().get(name) ?? '')) used.add(other);
  return {
    imports: used.has('createHash') ? ["import { createHash } from 'node:crypto';"] : [],
    helpers: [...allHelpers()].filter(([name]) => used.has(name)).map(([, helper]) => helper),
  };
}
