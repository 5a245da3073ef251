import { isIP } from 'node:net';
import type { Address } from '../../foundation/http/address.js';
import { typed, type EnvoyConfig } from './types.js';

export const PROCESSOR_CLUSTER = 'sqoin';

export interface ClientTls {
  /** The name that the server's certificate must hold. */
  serverName: string;
  caFile: string;
  certFile?: string;
  keyFile?: string;
}

/** Each request in flight holds a stream, and Envoy's default allows only 1,024. */
const MAX_IN_FLIGHT = 100_000;
/** New connections are what spreads the load over workers, and over replicas behind one address. */
const MAX_REQUESTS_PER_CONNECTION = 900;

export function processorCluster(address: Address, tls?: ClientTls): EnvoyConfig {
  return cluster(PROCESSOR_CLUSTER, address, tls, 'h2', {
    max_requests_per_connection: MAX_REQUESTS_PER_CONNECTION,
  });
}

export const isName = (address: Address): boolean => 'host' in address && isIP(address.host) === 0;

export function cluster(
  name: string,
  address: Address,
  tls: ClientTls | undefined,
  protocol: 'h2' | 'http/1.1',
  commonOptions: EnvoyConfig,
): EnvoyConfig {
  const needsDns = isName(address);
  const optionsType = 'envoy.extensions.upstreams.http.v3.HttpProtocolOptions';
  return {
    name,
    type: needsDns ? 'STRICT_DNS' : 'STATIC',
    ...(needsDns && { dns_lookup_family: 'V4_PREFERRED' }),
    connect_timeout: '2s',
    load_assignment: {
      cluster_name: name,
      endpoints: [{ lb_endpoints: [{ endpoint: { address: envoyAddress(address) } }] }],
    },
    circuit_breakers: {
      thresholds: [
        {
          max_connections: MAX_IN_FLIGHT,
          max_pending_requests: MAX_IN_FLIGHT,
          max_requests: MAX_IN_FLIGHT,
          max_retries: MAX_IN_FLIGHT,
        },
      ],
    },
    typed_extension_protocol_options: {
      [optionsType]: typed(optionsType, {
        common_http_protocol_options: commonOptions,
        explicit_http_config:
          protocol === 'h2' ? { http2_protocol_options: {} } : { http_protocol_options: {} },
      }),
    },
    ...(tls && { transport_socket: tlsSocket(tls, protocol) }),
  };
}

export function envoyAddress(address: Address): EnvoyConfig {
  if ('socketPath' in address) return { pipe: { path: address.socketPath } };
  return { socket_address: { address: address.host, port_value: address.port } };
}

/** Envoy verifies nothing unless it is told both whom to trust and which name to expect. */
function tlsSocket({ serverName, caFile, certFile, keyFile }: ClientTls, protocol: string): EnvoyConfig {
  const isDnsName = isIP(serverName) === 0;
  return {
    name: 'envoy.transport_sockets.tls',
    typed_config: typed('envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext', {
      ...(isDnsName && { sni: serverName }),
      common_tls_context: {
        alpn_protocols: [protocol],
        // As a client Envoy stops at TLS 1.2 by default.
        tls_params: { tls_maximum_protocol_version: 'TLSv1_3' },
        validation_context: {
          trusted_ca: { filename: caFile },
          match_typed_subject_alt_names: [
            { san_type: isDnsName ? 'DNS' : 'IP_ADDRESS', matcher: { exact: serverName } },
          ],
        },
        ...(certFile && {
          tls_certificates: [
            { certificate_chain: { filename: certFile }, private_key: { filename: keyFile } },
          ],
        }),
      },
    }),
  };
}
