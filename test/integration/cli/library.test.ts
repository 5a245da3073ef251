import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder, writeFiles } from '../../harness/cleanup.js';
import { start } from '../../harness/process.js';
import { inProject, readProject } from '../../harness/project.js';

test("the manual's program compiles under strict types against the package, and runs", async () => {
  const manual = readProject('docs/reference/library.md');
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(inProject(''), join(cwd, 'node_modules/sqoin'));
  symlinkSync(inProject('node_modules/@types'), join(cwd, 'node_modules/@types'));
  writeFiles(cwd, {
    'main.mts': /```ts\n([^]*?)```/.exec(manual)[1],
    'people.csv': 'first,last\nLise,Meitner\n',
  });
  const tsc = [
    inProject('node_modules/typescript/bin/tsc'),
    ...'--strict --module nodenext --lib es2023 --types node main.mts'.split(' '),
  ];
  expect(await start(process.execPath, tsc, { cwd }).ended).toMatchObject({ code: 0, stdout: '' });
  const { stdout } = await start(process.execPath, ['main.mjs'], { cwd }).ended;
  expect(stdout).toBe(`[]\n{ name: 'Grace Hopper' }\n{"name":"Lise Meitner"}\n`);
});
