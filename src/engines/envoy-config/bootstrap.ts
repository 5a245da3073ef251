import type { Address, TcpAddress } from '../../foundation/http/address.js';
import { cluster, envoyAddress, processorCluster } from './clusters.js';
import { REMOVE_UPSTREAM_HEADER, clusterNameOf, routeToOtherUpstream } from './other-upstreams.js';
import { typed, type EnvoyConfig } from './types.js';
import { REWRITE_HOST, routesTo, type HostPolicy } from './upstream-routes.js';
import { sqoinAccessLogs, sqoinFilters, type Wiring } from './wiring.js';

export interface ProxyPlan {
  listen: TcpAddress;
  processor: Address;
  wiring: Wiring;
  hosts?: HostPolicy | undefined;
  /** This is absent when every route is a dummy. */
  upstream: URL | undefined;
  /** The base URLs of other hosts to which Sqoin may send a request. */
  otherUpstreams?: readonly string[];
  /** The authorities that an https upstream is verified against. */
  caFile: string;
  timeoutMs: number;
  maxBodyBytes: number;
  /** Such as `1.40.2`. */
  envoyVersion: string;
  /** In a pod, the kubelet probes the first address and `sqoin doctor` queries the second. */
  pod?: { probe: TcpAddress; admin: TcpAddress };
}

export const ENVOY_DEFAULT_BUFFER_BYTES = 1 << 20;

export const HIDES_LOCAL_REPLIES = 'envoy.reloadable_features.skip_ext_proc_on_local_reply';

function isBefore(version: string, release: number): boolean {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  return major === 1 && minor < release;
}

/** Before 1.37, Envoy by default hides its own error replies from a processor, and with them every outage. */
export const hidesLocalReplies = (version: string): boolean => isBefore(version, 37);

/** Returns a whole Envoy configuration, for `sqoin proxy` or a pod with no mesh: one listener, Sqoin, and one upstream. */
export function proxyBootstrap(plan: ProxyPlan): EnvoyConfig {
  const runtime = {
    ...(hidesLocalReplies(plan.envoyVersion) && { [HIDES_LOCAL_REPLIES]: false }),
    // The pattern of an ordinary path with a few parameters exceeds Envoy's default limit of 100.
    ...(plan.hosts?.routes.length && { 're2.max_program_size.error_level': 100_000 }),
  };

  return {
    layered_runtime: { layers: [{ name: 'sqoin', static_layer: runtime }] },
    ...(plan.pod && { admin: { address: envoyAddress(plan.pod.admin) } }),
    static_resources: {
      listeners: [
        {
          name: 'sqoin',
          address: envoyAddress(plan.listen),
          // With port reuse, a second proxy on the same port would silently get half of the traffic.
          enable_reuse_port: false,
          connection_balance_config: { exact_balance: {} },
          per_connection_buffer_limit_bytes: Math.max(plan.maxBodyBytes, ENVOY_DEFAULT_BUFFER_BYTES),
          filter_chains: [{ filters: [connectionManager(plan)] }],
        },
        ...(plan.pod ? [probeListener(plan.pod.probe)] : []),
      ],
      clusters: [
        processorCluster(plan.processor),
        ...(plan.upstream ? upstreamClusters(plan.upstream, plan.caFile) : []),
        ...(plan.otherUpstreams ?? []).flatMap((url) =>
          upstreamClusters(new URL(url), plan.caFile, clusterNameOf(url)).slice(0, 1),
        ),
      ],
    },
  };
}

/** This listener accepts a connection and closes it, which is all that a TCP probe needs. */
function probeListener(address: TcpAddress): EnvoyConfig {
  const config = typed('envoy.extensions.filters.network.direct_response.v3.Config');
  return {
    name: 'probe',
    address: envoyAddress(address),
    filter_chains: [{ filters: [{ name: 'close', typed_config: config }] }],
  };
}

function upstreamClusters(upstream: URL, caFile: string, name = 'upstream'): EnvoyConfig[] {
  const isHttps = upstream.protocol === 'https:';
  const address = {
    host: upstream.hostname.replace(/^\[|\]$/g, ''),
    port: Number(upstream.port || (isHttps ? 443 : 80)),
  };
  const tls = isHttps ? { serverName: address.host, caFile } : undefined;
  // Many servers close an idle connection after five seconds. Envoy closes it first, so that no request races with that.
  const keepAlive = { idle_timeout: '4s' };
  return [
    cluster(name, address, tls, 'http/1.1', keepAlive),
    cluster(`${name}-grpc`, address, tls, 'h2', keepAlive),
  ];
}

/** These match every name but `protocol`. RE2 has no negation, so there is one for each place at which a name can differ. */
function everyNameBut(protocol: string): EnvoyConfig[] {
  const differing = Array.from(protocol, (letter, index) => `${protocol.slice(0, index)}([^${letter}].*)?`);
  return [...differing, `${protocol}.+`].map((regex) => ({ safe_regex: { regex: `(?i)${regex}` } }));
}

function http1Options({ upstream, envoyVersion }: ProxyPlan): EnvoyConfig {
  return {
    accept_http_10: true,
    default_host_for_http_10: upstream?.host ?? 'localhost',
    // A server may ignore an offer to upgrade, and clients count on that. Envoy's default is to answer 403.
    ...(!isBefore(envoyVersion, 34) && { ignore_http_11_upgrade: everyNameBut('websocket') }),
  };
}

function connectionManager(plan: ProxyPlan): EnvoyConfig {
  const { upstream, otherUpstreams = [], timeoutMs, wiring, envoyVersion, hosts = REWRITE_HOST } = plan;
  const routes = [
    ...otherUpstreams.map((url) => routeToOtherUpstream(url, timeoutMs)),
    ...routesTo(upstream, timeoutMs, hosts),
  ];
  // Envoy before 1.37 cannot report a failed request's headers, so standby routes are wired like any other.
  const supported = hidesLocalReplies(envoyVersion) ? { ...wiring, routes: [] } : wiring;
  const accessLogs = sqoinAccessLogs(supported);
  return {
    name: 'envoy.filters.network.http_connection_manager',
    typed_config: typed('envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager', {
      stat_prefix: 'sqoin',
      server_header_transformation: 'PASS_THROUGH',
      generate_request_id: false,
      stream_idle_timeout: '3600s',
      http_protocol_options: http1Options(plan),
      ...(otherUpstreams.length > 0 && REMOVE_UPSTREAM_HEADER),
      upgrade_configs: [{ upgrade_type: 'websocket' }],
      route_config: { virtual_hosts: [{ name: 'upstream', domains: ['*'], routes }] },
      ...(accessLogs.length > 0 && { access_log: accessLogs }),
      http_filters: [
        ...sqoinFilters(supported),
        {
          name: 'envoy.filters.http.router',
          typed_config: typed('envoy.extensions.filters.http.router.v3.Router', {
            suppress_envoy_headers: true,
          }),
        },
      ],
    }),
  };
}
