import { isUnavailable, withHeaders } from '../../../foundation/http/message.js';
import type { Metrics } from '../../../foundation/telemetry/metrics.js';
import type { Stage } from '../stage.js';

/** Says where a response came from: to the consumer in headers, and to Prometheus. A stage's own reply has its label already. */
export function responseLabeller({ metrics }: { metrics: Metrics }): Stage {
  return (exchange) => ({
    onResponse: (response) =>
      withHeaders(response, {
        'x-sqoin-mode': 'live',
        'x-sqoin-mapping': exchange.translation.mappingVersion,
        'x-sqoin-untranslated': exchange.translation.error,
        'x-sqoin-miss': exchange.miss,
      }),

    onLocalResponse: (response) =>
      exchange.miss ? withHeaders(response, { 'x-sqoin-miss': exchange.miss }) : response,

    onEnd(outcome) {
      const { source, mode, route } = exchange;
      if (!outcome || source.kind === 'import') return;
      const hasFailed = mode === 'live' && isUnavailable(outcome.response.status);
      metrics.requests.inc({ route: route.name, mode: hasFailed ? 'failed' : mode });
      metrics.addedLatency.observe({ route: route.name }, outcome.addedLatencyMs / 1000);
    },
  });
}
