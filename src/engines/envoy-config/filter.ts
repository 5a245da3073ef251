import { PROCESSOR_CLUSTER } from './clusters.js';
import { TAP_NAMESPACE } from './tap.js';
import { duration, typed, type EnvoyConfig } from './types.js';

/** A step takes milliseconds unless it waits for the store or a model, so this timeout only catches a hung processor. */
const MESSAGE_TIMEOUT_MS = 2000;
/** Sqoin asks for more time when it needs it, and its own settings bound how much. Envoy takes no more than this. */
const MAX_MESSAGE_TIMEOUT_MS = 3600_000;

/** This gRPC header says which standby filter opened a call, followed by the request headers that a failure reports. */
export const WIRING_HEADER = 'x-sqoin-wiring';

/** Envoy retries only a call that reached no processor, because such a call has had no effect. */
const RETRY_ON_ANOTHER_REPLICA = {
  retry_on: 'connect-failure,refused-stream',
  num_retries: 3,
  retry_back_off: { base_interval: '0.005s' },
  retry_host_predicate: [
    {
      name: 'previous',
      typed_config: typed('envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate'),
    },
  ],
  host_selection_retry_max_attempts: 3,
};

export interface StandbyStream {
  role: 'sample' | 'failure' | 'tap-failure';
  forwardedHeaders: readonly string[];
}

export interface FilterOptions {
  failOpen: boolean;
  hasReplicas?: boolean | undefined;
  wiring?: StandbyStream;
  moreAttributes?: readonly string[];
}

export function processorFilter({
  failOpen,
  hasReplicas,
  wiring,
  moreAttributes = [],
}: FilterOptions): EnvoyConfig {
  return {
    name: 'sqoin',
    typed_config: typed('envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor', {
      grpc_service: {
        envoy_grpc: { cluster_name: PROCESSOR_CLUSTER, authority: 'sqoin' },
        ...(hasReplicas && { retry_policy: RETRY_ON_ANOTHER_REPLICA }),
        ...(wiring && {
          initial_metadata: [
            { key: WIRING_HEADER, value: [wiring.role, ...wiring.forwardedHeaders].join(' ') },
          ],
        }),
      },
      failure_mode_allow: failOpen,
      // A default of BUFFERED breaks large responses, so Sqoin chooses a mode for each body.
      processing_mode: {
        request_header_mode: !wiring || wiring.role === 'sample' ? 'SEND' : 'SKIP',
        response_header_mode: 'SEND',
        request_body_mode: 'NONE',
        response_body_mode: 'NONE',
      },
      allow_mode_override: true,
      response_attributes: [
        'response.flags',
        'response.code_details',
        'upstream.request_attempt_count',
        ...moreAttributes,
      ],
      ...(wiring?.role === 'tap-failure' && {
        metadata_options: { forwarding_namespaces: { untyped: [TAP_NAMESPACE] } },
      }),
      // For routes that change the method.
      mutation_rules: { allow_all_routing: true },
      message_timeout: duration(MESSAGE_TIMEOUT_MS),
      max_message_timeout: duration(MAX_MESSAGE_TIMEOUT_MS),
    }),
  };
}
