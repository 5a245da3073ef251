// The two halves of the tap: a Lua filter that copies each exchange, and an access log that delivers the copies in batches.
import { PROCESSOR_CLUSTER } from './clusters.js';
import { tapScript } from './tap-script.js';
import { duration, typed, type EnvoyConfig } from './types.js';

/** The namespace of the dynamic metadata that the script writes. It also names the access log. */
export const TAP_NAMESPACE = 'sqoin.tap';
export const TAP_FLUSH_MS = 100;
/** Each worker holds this much while Sqoin is not reading, and drops entries beyond it. */
const TAP_BUFFER_BYTES = 16 << 20;

export function tapFilter(maxBodyBytes: number): EnvoyConfig {
  return {
    name: 'sqoin-tap',
    typed_config: typed('envoy.extensions.filters.http.lua.v3.Lua', {
      default_source_code: { inline_string: tapScript(maxBodyBytes) },
    }),
  };
}

export function tapAccessLog(): EnvoyConfig {
  const has = (key: string) => ({
    metadata_filter: {
      matcher: { filter: TAP_NAMESPACE, path: [{ key }], value: { present_match: true } },
      match_if_key_not_found: false,
    },
  });
  return {
    name: 'sqoin-tap',
    // The script also counts a response that an earlier filter gave, which has no request and must not look lost.
    filter: { or_filter: { filters: [has('request'), has('response')] } },
    typed_config: typed('envoy.extensions.access_loggers.grpc.v3.HttpGrpcAccessLogConfig', {
      common_config: {
        log_name: TAP_NAMESPACE,
        grpc_service: { envoy_grpc: { cluster_name: PROCESSOR_CLUSTER, authority: 'sqoin' } },
        transport_api_version: 'V3',
        buffer_flush_interval: duration(TAP_FLUSH_MS),
        buffer_size_bytes: TAP_BUFFER_BYTES,
      },
    }),
  };
}
