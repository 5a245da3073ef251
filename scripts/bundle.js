// Joins the program's hundreds of modules into a few files, in which it starts much sooner.
// What is imported on demand stays apart, and the library and the threads use dist/ as it is.
import { join } from 'node:path';
import { build } from 'rolldown';
import { writeNotices } from './notices.js';
import { root } from './npm.js';

/** All that `serve` loads, but for those that must lie beside files of their own. */
const JOINED =
  /^(zod|yaml|fastify|redis|ioredis|prom-client|protobufjs|@grpc\/[\w-]+|pino|commander|graphql|lru-cache|hpack\.js|@marcbachmann\/cel-js)(\/|$)/;
/** Fastify would load these for features that Sqoin does not use. */
const UNUSED = /^(@fastify\/.*-compiler|light-my-request)$/;
const dir = join(root, 'dist/bundle');

const { output } = await build({
  input: { main: join(root, 'dist/cli/main.js'), worker: join(root, 'dist/app/worker.js') },
  platform: 'node',
  // Only the ES module build of graphql lets the bundler leave out all but its parser.
  resolve: { alias: { graphql: 'graphql/index.mjs' } },
  external: (name, importer) =>
    UNUSED.test(name) ||
    (/^[\w@]/.test(name) && !JOINED.test(name) && !importer.startsWith(join(root, 'node_modules'))),
  output: { dir, keepNames: true },
});

writeNotices(output, dir);
