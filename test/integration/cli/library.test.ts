import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempFolder, writeFiles } from '../../harness/cleanup.js';
import { start } from '../../harness/process.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

test(
  "the manual's program compiles under strict types against the package, and runs",
  { timeout: 60_000 },
  async () => {
    const manual = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
    const cwd = tempFolder();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/sqoin'));
    symlinkSync(join(ROOT, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
    writeFiles(cwd, {
      'main.mts': /```ts\n([^]*?)```/.exec(manual)[1],
      'people.csv': 'first,last\nLise,Meitner\n',
    });
    const tsc = [
      join(ROOT, 'node_modules/typescript/bin/tsc'),
      ...'--strict --module nodenext --types node main.mts'.split(' '),
    ];
    expect(await start(process.execPath, tsc, { cwd }).ended).toMatchObject({ code: 0, stdout: '' });
    const { stdout } = await start(process.execPath, ['main.mjs'], { cwd }).ended;
    expect(stdout).toBe(`[]\n{ name: 'Grace Hopper' }\n{"name":"Lise Meitner"}\n`);
  },
);
