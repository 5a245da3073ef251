// `node scripts/compare-diff.js OLD NEW` compares the operations that `sqoin diff` and oasdiff report as broken.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { root } from './npm.js';
import { findOasdiff } from './tools.js';

const OASDIFF_ERROR = 3;
const files = process.argv.slice(2);

function jsonOf(command, ...args) {
  const { stdout, stderr } = spawnSync(command, [...args, ...files, '--format', 'json'], {
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** Keeps the first reason for each operation. */
const byOperation = (pairs) => new Map(pairs.toReversed());

const theirs = byOperation(
  jsonOf(await findOasdiff(), 'breaking').flatMap(({ level, operation, path, text }) =>
    level === OASDIFF_ERROR ? [[`${operation} ${path}`, text]] : [],
  ),
);
const ours = byOperation(
  jsonOf(join(root, 'bin/sqoin'), 'diff').changes.flatMap(({ severity, operation, message }) =>
    severity === 'breaking' ? [[operation, message]] : [],
  ),
);
const shared = [...theirs.keys()].filter((operation) => ours.has(operation));
console.log(`oasdiff calls ${theirs.size} operations broken, and Sqoin ${shared.length} of those.`);
for (const [name, own] of Object.entries({ oasdiff: theirs, Sqoin: ours }))
  for (const [operation, reason] of own)
    if (!shared.includes(operation)) console.log(`Only ${name}: ${operation}: ${reason}`);
