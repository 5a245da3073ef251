// Starts the setups that are compared. Each has a `url` to call, and the `pid` of the process whose cost is measured.
import { execFileSync } from 'node:child_process';
import { statSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { proxyBootstrap } from '../dist/engines/envoy-config/bootstrap.js';
import { envoyVersion } from '../dist/engines/envoy-config/process.js';
import { isListening } from '../dist/foundation/http/listen.js';
import { findNginx, TOOLS } from '../scripts/tools.js';
import { document } from './documents.js';
import { cpuMicroseconds, freePort, megabytes, newFolder, start } from './processes.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const SQOIN = here('../bin/sqoin');
const host = '127.0.0.1';

const envoy = await TOOLS.envoy();
export const ENVOY_VERSION = await envoyVersion(envoy);
const programs = newFolder();
execFileSync('go', ['build', '-o', `${programs}/`, './...'], { cwd: here('peer'), stdio: 'inherit' });

async function listening(started, port) {
  await started.until(() => isListening({ host, port }));
  return Object.assign(started, { url: `http://${host}:${port}` });
}

export async function startUpstream(options) {
  const port = await freePort();
  const args = [`${host}:${port}`, document(1000), document(700)];
  return listening(start(join(programs, 'upstream'), args, options), port);
}

/** Starts Envoy as `sqoin proxy` configures it, with another filter in Sqoin's place or with none. */
async function startEnvoy(upstream, socketPath, filtersOf, routes = []) {
  const port = await freePort();
  const bootstrap = proxyBootstrap({
    listen: { host, port },
    processor: { socketPath },
    wiring: { routes, failOpen: false, standbyHeaders: [] },
    upstream: new URL(upstream.url),
    timeoutMs: 15_000,
    maxBodyBytes: 0,
    envoyVersion: ENVOY_VERSION,
  });
  const { listeners, clusters } = bootstrap.static_resources;
  const manager = listeners[0].filter_chains[0].filters[0].typed_config;
  manager.http_filters = [...filtersOf(...manager.http_filters.slice(0, -1)), manager.http_filters.at(-1)];
  // Only Sqoin's gRPC server needs a limit on the requests per connection.
  delete Object.values(clusters[0].typed_extension_protocol_options)[0].common_http_protocol_options;
  const file = join(newFolder(), 'envoy.json');
  writeFileSync(file, JSON.stringify(bootstrap));
  return listening(
    start(envoy, ['-c', file, '--disable-hot-restart', '--concurrency', '1', '-l', 'error']),
    port,
  );
}

export const startBareEnvoy = (upstream) => startEnvoy(upstream, 'unused', () => []);

/** Starts Envoy with the tap, and a receiver that discards everything. No recorder can cost less than this. */
export async function startDiscardingTap(upstream) {
  const socketPath = join(newFolder(), 'discard.sock');
  const receiver = start(process.execPath, [here('discard.js'), socketPath]);
  await receiver.until(() => isListening({ socketPath }));
  const route = { pathPattern: '(/[^?]*)?', tap: { maxBodyBytes: 1 << 20 } };
  const proxy = await startEnvoy(upstream, socketPath, (...filters) => filters, [route]);
  return Object.assign(proxy, { receiver });
}

/** Starts nginx as a cache that serves its last copy of a response when the upstream fails. */
export async function startNginx(upstream) {
  const [port, folder] = [await freePort(), newFolder()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `
    daemon off; master_process off; user ${userInfo().username}; pid nginx.pid;
    events {}
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      proxy_cache_path cache keys_zone=stale:16m inactive=1d use_temp_path=off;
      upstream api { server ${new URL(upstream.url).host}; keepalive 32; }
      server {
        listen ${host}:${port};
        location / {
          proxy_pass http://api; proxy_http_version 1.1; proxy_set_header Connection "";
          proxy_cache stale; proxy_cache_key $http_authorization$request_uri;
          proxy_cache_valid 200 1s; proxy_cache_use_stale error timeout;
        }
      }
    }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  return listening(start(await findNginx(), ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log']), port);
}

export async function startGoProcessor(upstream) {
  const socketPath = join(newFolder(), 'processor.sock');
  const processor = start(join(programs, 'processor'), [socketPath]);
  await processor.until(() => isListening({ socketPath }));
  const { url } = await startEnvoy(upstream, socketPath, ({ name, typed_config: sqoin }) => [
    {
      name,
      typed_config: {
        '@type': sqoin['@type'],
        grpc_service: sqoin.grpc_service,
        message_timeout: sqoin.message_timeout,
        processing_mode: { request_body_mode: 'BUFFERED', response_body_mode: 'BUFFERED' },
      },
    },
  ]);
  return { url, pid: processor.pid };
}

const rename = (source, target) => ({ mapping: { fields: [{ target, source }], others: 'keep' } });

/** A route that does the same work as the Go processor. */
export const RENAME_ROUTE = {
  name: 'users',
  match: { path: '/users/**' },
  request: rename('firstName', 'f_name'),
  response: rename('f_name', 'givenName'),
};

/** Starts `sqoin proxy`, or `sqoin serve` if there is no upstream. Settings that `config` omits keep their defaults. */
export async function startSqoin(upstream, config, options = {}) {
  const file = join(newFolder(), 'sqoin.yaml');
  writeFileSync(file, JSON.stringify(config));
  const port = await freePort();
  const command = upstream ? ['proxy', '--upstream', upstream.url] : ['serve'];
  const sqoin = start(
    options.program ?? SQOIN,
    [...command, '--port', port, '--http-port', 0, '--config', file],
    {
      ...options,
      env: { ENVOY_BIN: envoy, ...options.env },
    },
  );
  const ready = await sqoin.until(() => /^.*"Ready"}$/m.exec(sqoin.output)?.[0]);
  const api = `http://${JSON.parse(ready).http}`;
  /** Sums the series whose lines start with `prefix`. */
  const metric = async (prefix) =>
    (await (await fetch(`${api}/metrics`)).text())
      .split('\n')
      .filter((line) => line.startsWith(prefix))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  return Object.assign(sqoin, { url: `http://${host}:${port}`, api, file, metric, warmUpSeconds: 15 });
}

export async function startRedis() {
  const { server, searchModule } = await TOOLS.redis();
  const port = await freePort();
  const storage = ['--save', '', '--dir', newFolder()];
  const redis = start(server, ['--port', port, '--bind', host, ...storage, '--loadmodule', searchModule]);
  await redis.until(() => redis.output.includes('Ready to accept'));
  return Object.assign(redis, { url: `redis://${host}:${port}` });
}

export const STORES = ['embedded', 'Redis'];

/** Returns an empty store of one of those kinds, with its size in bytes and its server's CPU time. */
export async function newStore(kind) {
  if (kind !== 'Redis') {
    const folder = newFolder();
    return { location: folder, bytes: () => statSync(join(folder, 'data.mdb')).size, cpu: () => 0 };
  }
  const { url, pid } = await startRedis();
  return { location: url, bytes: () => megabytes(pid, 'RssAnon') * 1e6, cpu: () => cpuMicroseconds(pid) };
}

/** The ways in which Sqoin can cover reads that need no translation, each with its settings. */
export const SETUPS = {
  default: {},
  tap: { routes: [{ name: 'all', standby: { tap: true } }] },
  sample: { routes: [{ name: 'all', standby: { sample: 0.02 } }] },
};
