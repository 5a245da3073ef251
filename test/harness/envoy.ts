import { join } from 'node:path';
import { parse } from 'yaml';
import { isListening } from '../../src/foundation/http/listen.js';
import { tempFolder } from './cleanup.js';
import { call } from './client.js';
import { freePort, start, tools, untilTestEnds } from './process.js';
import { sqoin } from './sqoin.js';

export const ENVOY_FLAGS = ['--disable-hot-restart', '--concurrency', '1'];

const type = (name) => `type.googleapis.com/envoy.extensions.${name}`;
const socket = (port) => ({ socket_address: { address: '127.0.0.1', port_value: port } });

export const upstreamCluster = (name, port, more = {}) => ({
  name,
  connect_timeout: '1s',
  load_assignment: {
    cluster_name: name,
    endpoints: port ? [{ lb_endpoints: [{ endpoint: { address: socket(port) } }] }] : [],
  },
  ...more,
});

export const httpFilter = (name, configType, config = {}) => ({
  name,
  typed_config: { '@type': type(configType), ...config },
});

/** Starts an Envoy as a user would, with what `sqoin envoy-config` prints. `edit` may change any part before it starts. */
export async function startEnvoy(sidecar, upstream, { flags = [], ...options } = {}) {
  const target = ['--config', sidecar.configFile, '--address', sidecar.addresses.extproc];
  const printed = await sqoin(['envoy-config', ...target, ...flags]);
  if (printed.code !== 0) throw new Error(printed.stderr);
  const { http_filters: filters, access_log: accessLogs = [], clusters } = parse(printed.stdout);
  return launchEnvoy(
    { filters, accessLogs, clusters: [...clusters, upstreamCluster('upstream', upstream.port)] },
    options,
  ).then(untilTestEnds);
}

export async function launchEnvoy(
  given,
  { binary = tools.envoy, port = undefined, edit = (parts) => parts } = {},
) {
  port ??= await freePort();
  const adminPort = await freePort();
  const parts = {
    routes: [{ match: { prefix: '/' }, route: { cluster: 'upstream' } }],
    listener: {},
    runtime: {},
    ...given,
  };
  edit(parts);

  const manager = {
    '@type': type('filters.network.http_connection_manager.v3.HttpConnectionManager'),
    stat_prefix: 'test',
    access_log: parts.accessLogs ?? [],
    route_config: { virtual_hosts: [{ name: 'all', domains: ['*'], routes: parts.routes }] },
    http_filters: [...parts.filters, httpFilter('router', 'filters.http.router.v3.Router')],
  };
  const listener = {
    address: socket(port),
    filter_chains: [{ filters: [{ name: 'http', typed_config: manager }] }],
    ...parts.listener,
  };
  const bootstrap = {
    admin: { address: socket(adminPort) },
    layered_runtime: { layers: [{ name: 'test', static_layer: parts.runtime }] },
    static_resources: { listeners: [listener], clusters: parts.clusters },
  };
  const file = join(tempFolder({ 'envoy.json': bootstrap }), 'envoy.json');
  const running = start(binary, ['-c', file, ...ENVOY_FLAGS, '--log-level', 'warn']);
  await running.until(() => isListening({ host: '127.0.0.1', port }));
  const url = `http://127.0.0.1:${port}`;
  return {
    ...running,
    url,
    adminUrl: `http://127.0.0.1:${adminPort}`,
    call: (path, options) => call(url, path, options),
  };
}
