// Joins the program's hundreds of modules into a few files, in which it starts much sooner.
// What is imported on demand stays apart, and the library and the threads use dist/ as it is.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { root } from './npm.js';

/** All that `serve` loads, but for those that must lie beside files of their own. */
const JOINED =
  /^(zod|yaml|fastify|redis|ioredis|prom-client|protobufjs|pino|commander|lru-cache|hpack\.js|@marcbachmann\/cel-js)(\/|$)/;
/** Fastify would load these for features that Sqoin does not use. */
const UNUSED = /^(@fastify\/.*-compiler|light-my-request)$/;
const dir = join(root, 'dist/bundle');

const { output } = await build({
  input: { main: join(root, 'dist/cli/main.js'), worker: join(root, 'dist/cli/wiring/worker.js') },
  platform: 'node',
  external: (name, importer) =>
    UNUSED.test(name) ||
    (/^[\w@]/.test(name) && !JOINED.test(name) && !importer.startsWith(join(root, 'node_modules'))),
  output: { dir, keepNames: true },
});

const packages = output.flatMap(({ moduleIds = [] }) =>
  moduleIds.flatMap((id) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(id.slice(root.length))?.[0] ?? []),
);
const notices = [...new Set(packages)].sort().map((path) => {
  const folder = join(root, path);
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  return [
    `${name} ${version} (${license})`,
    ...files.map((file) => readFileSync(join(folder, file), 'utf8')),
  ].join('\n\n');
});
writeFileSync(join(dir, 'LICENSES.txt'), notices.join('\n\n'));
