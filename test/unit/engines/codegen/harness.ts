import { createRequire } from 'node:module';
import { join } from 'node:path';
import { transformSync } from 'rolldown/utils';
import { tempFolder } from '../../../harness/cleanup.js';
import { inProject } from '../../../harness/project.js';

// Node loads these modules itself, which is much faster than having Vitest transform them.
const require = createRequire(import.meta.url);

/** Strips the types from a generated module, runs it, and returns its exports. */
export function load(source) {
  const { code, errors } = transformSync('bridge.ts', source);
  if (errors.length > 0) throw errors[0];
  return require(join(tempFolder({ 'bridge.mjs': code }), 'bridge.mjs'));
}

/** The declarations of the standard library and of Node are parsed once for all programs. */
const parsed = new Map();

/** Returns the errors that the TypeScript compiler finds in these modules under `strict`. */
export function typeErrors(files) {
  const ts = require('typescript');
  const folder = tempFolder(files);
  const options = {
    strict: true,
    noUncheckedIndexedAccess: true,
    noImplicitOverride: true,
    noImplicitReturns: true,
    erasableSyntaxOnly: true,
    skipLibCheck: true,
    noEmit: true,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    types: ['node'],
    typeRoots: [inProject('node_modules/@types')],
  };
  const host = ts.createCompilerHost(options);
  const getSourceFile = (name, version) => {
    if (name.startsWith(folder)) return host.getSourceFile(name, version);
    if (!parsed.has(name)) parsed.set(name, host.getSourceFile(name, version));
    return parsed.get(name);
  };
  const names = Object.keys(files).map((name) => join(folder, name));
  const program = ts.createProgram(names, options, { ...host, getSourceFile });
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const line = file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line];
    return `${ts.flattenDiagnosticMessageText(messageText, ' ')} in: ${line}`;
  });
}
