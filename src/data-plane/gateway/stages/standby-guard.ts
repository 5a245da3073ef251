import { isPredicted } from '../policy.js';
import type { Stage } from '../stage.js';
import type { StandbyHeaderCheck } from '../standby-header-check.js';

/** On a standby route, withholds outage answers from callers whom the headers that Envoy reports cannot tell apart. */
export function standbyGuard({
  headerCheck,
  deadlineMs,
}: {
  headerCheck: StandbyHeaderCheck;
  deadlineMs: number;
}): Stage {
  return (exchange) => {
    const { source, route, request } = exchange;
    if (!('forwardedHeaders' in source) || !isPredicted(exchange)) return undefined;
    const { forwardedHeaders } = source;
    if (source.kind === 'standby-sample')
      return {
        onRequestHeaders: () => void headerCheck.inspect(route.name, exchange.context(), forwardedHeaders),
        onResponseHeaders: ({ headers }) =>
          void headerCheck.inspect(route.name, exchange.context(), forwardedHeaders, headers),
      };
    return {
      async onRequestHeaders() {
        if (request.hasBody) return undefined;
        exchange.extendTimeout(2 * deadlineMs);
        // A request that may have had a header which Sqoin cannot see is incomplete, so no stage will answer it.
        request.isComplete = await headerCheck.mayAnswer(route.name, exchange.context(), forwardedHeaders);
        return undefined;
      },
    };
  };
}
