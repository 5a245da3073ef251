import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inProject } from '../../harness/project.js';
import { sqoin } from '../../harness/sqoin.js';

const cwd = inProject('examples/factories');
const page = readFileSync(`${cwd}/README.md`, 'utf8');
const block = (language) => page.split(`\`\`\`${language}\n`)[1].split('```')[0];

test('the factory example prints what its page shows, also from a pipe', async () => {
  const commands = block('sh')
    .trim()
    .split('\n')
    .map((line) => line.split(' ').slice(1));
  const [graz, dayton] = await Promise.all(commands.map((args) => sqoin(args, { cwd })));
  expect(graz.stdout + dayton.stdout).toBe(block('json'));
  expect(graz.stderr + dayton.stderr).toMatch(
    /^.*"Graz plant" \(graz.yaml\)\n.*"Dayton plant" \(dayton.yaml\)\n$/,
  );

  const input = readFileSync(`${cwd}/graz.csv`);
  expect((await sqoin(commands[0].with(-1, '-'), { cwd, input })).stdout).toBe(graz.stdout);
});
