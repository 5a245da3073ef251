import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inProject, readProject } from '../../harness/project.js';
import { RESULTS } from '../page.js';

test('every setup in the table of results has a test', () => {
  const tested = readdirSync(inProject('test/interop'), { recursive: true })
    .filter((file) => file.endsWith('.test.ts'))
    .flatMap((file) => [...readProject(`test/interop/${file}`).matchAll(/^testSetup\('(.*?)'/gm)])
    .map(([, name]) => name);
  expect(tested.sort()).toEqual(Object.keys(RESULTS).sort());
});
