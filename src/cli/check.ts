// `sqoin validate` and `sqoin test`. They differ in that `test` insists on examples, and shows the values that differ.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SqoinError } from '../foundation/util/errors.js';
import { readExamples } from '../engines/batch/example-files.js';
import { loadRegistry } from '../engines/batch/registry.js';
import { Document } from '../foundation/json/document.js';
import { findFailures, type Example } from '../engines/learner/example.js';
import type { Mapping } from '../engines/mapping/compile.js';
import { compileMappingDocument } from '../engines/mapping/load.js';
import type { Schema } from '../engines/schema/schema.js';
import { brief, printable } from './describe.js';
import { configFile } from '../app/environment.js';

export interface CheckFlags {
  mapping?: string;
  examples?: string;
  schema?: string;
  config?: string;
}

interface Subject {
  name: string;
  mapping: Pick<Mapping, 'apply'>;
  examples: readonly Example[];
  schema: Schema | undefined;
}

const MAX_SHOWN = 10;

export async function runCheck(
  command: 'validate' | 'test',
  paths: string[],
  flags: CheckFlags,
): Promise<void> {
  const files = [...paths, ...(flags.mapping === undefined ? [] : [flags.mapping])];
  const subjects = files.length > 0 ? await subjectsInFiles(files, flags) : await subjectsInConfig(flags);
  const untested = subjects.filter(({ examples }) => examples.length === 0).map(({ name }) => name);
  if (command === 'test' && (untested.length > 0 || subjects.length === 0)) {
    const advice = 'give --examples, or put NAME.examples.json beside NAME.json';
    throw new SqoinError(
      'NO_EXAMPLES',
      `there are no examples to test ${untested.join(', ') || 'anything'} with; ${advice}`,
    );
  }
  let failed = 0;
  for (const subject of subjects) {
    const problems = problemsOf(subject, command === 'test');
    const count = subject.examples.length;
    const tally =
      count === 0 ? 'valid, with no examples' : `${count - problems.length} of ${count} examples pass`;
    console.log(printable(`${problems.length > 0 ? 'FAIL' : 'ok  '} ${subject.name}: ${tally}`));
    for (const problem of problems.slice(0, MAX_SHOWN)) console.log(printable(`     ${problem}`));
    if (problems.length > 0) failed++;
  }
  if (subjects.length === 0) console.log('ok   the configuration is valid, and has no mappings');
  if (failed > 0) throw new SqoinError('CHECK_FAILED', `${failed} of ${subjects.length} mappings failed`);
}

function problemsOf({ mapping, examples, schema }: Subject, showsValues: boolean): string[] {
  const failures = new Map(findFailures(mapping, examples).map((failure) => [failure.index, failure]));
  return examples.flatMap(({ to }, index) => {
    const { problem, difference } = failures.get(index) ?? {};
    const values =
      showsValues && difference ? `: expected ${brief(difference.right)}, got ${brief(difference.left)}` : '';
    const violation = schema?.violation(to);
    const found = problem ?? (violation && `the output does not fit the schema: ${violation}`);
    return found === undefined ? [] : [`example ${index + 1}: ${found}${values}`];
  });
}

async function subjectsInFiles(paths: readonly string[], flags: CheckFlags): Promise<Subject[]> {
  const schema =
    flags.schema === undefined
      ? undefined
      : (await import('../engines/schema/load.js')).loadSchema(flags.schema);
  const found = paths.flatMap((path) => {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory())
      return [{ name: path, mapping: compileMappingDocument(Document.read(path)) }];
    const inside = loadRegistry(path).map(({ name, mapping }) => ({ name: join(path, name), mapping }));
    if (inside.length === 0) throw new SqoinError('NO_MAPPING', `${path} holds no mappings`);
    return inside;
  });
  const subjects: Subject[] = [];
  for (const { name, mapping } of found) {
    const beside = ['json', 'yaml', 'yml', 'jsonl'].map((extension) =>
      name.replace(/\.\w+$|$/, `.examples.${extension}`),
    );
    const file = flags.examples ?? beside.find((one) => existsSync(one));
    subjects.push({ name, mapping, examples: file === undefined ? [] : await readExamples(file), schema });
  }
  return subjects;
}

async function subjectsInConfig({ config, examples }: CheckFlags): Promise<Subject[]> {
  const file = configFile(config);
  if (file === undefined || examples !== undefined)
    throw new SqoinError('INVALID_FLAG', 'name a mapping, a folder of them, or --config');
  const [{ loadConfig }, { fetchSchemas }, { compileRoutes, translationsOf }, { chooseMapping }] =
    await Promise.all([
      import('../app/load-config.js'),
      import('../app/registry-link.js'),
      import('../data-plane/gateway/routing/routes.js'),
      import('../data-plane/gateway/translation/choose-mapping.js'),
    ]);
  return compileRoutes(await fetchSchemas(loadConfig(file))).flatMap((route) =>
    translationsOf(route).flatMap(({ slot, method, examples: own, to }): Subject[] => {
      if (typeof method !== 'object') return [];
      const mapping: Subject['mapping'] =
        'learned' in method
          ? method.learned.mapping
          : { apply: (body) => chooseMapping(method.written, body).apply(body) };
      return [{ name: `${route.name} ${slot}`, mapping, examples: own, schema: to }];
    }),
  );
}
