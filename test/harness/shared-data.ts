import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { inProject } from './project.js';

/** Returns the path of an optional file of test data. If it is absent, this warns and returns undefined. */
export function sharedData(name) {
  const file = resolve(process.env.TEST_DATA ?? inProject('../shared/data'), name);
  if (existsSync(file)) return file;
  console.warn(`Skipping the tests that need ${name}. Set TEST_DATA to a folder that has it.`);
  return undefined;
}
