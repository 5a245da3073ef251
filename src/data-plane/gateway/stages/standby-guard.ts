import type { HeaderMap } from '../../../foundation/http/message.js';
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
    if (source.kind === 'standby-sample') {
      const inspect = (responseHeaders?: HeaderMap): undefined => {
        headerCheck.inspect(route.name, exchange.context(), forwardedHeaders, responseHeaders);
      };
      return { onRequestHeaders: () => inspect(), onResponseHeaders: ({ headers }) => inspect(headers) };
    }
    return {
      async onRequestHeaders() {
        if (request.hasBody) return undefined;
        exchange.extendTimeout(2 * deadlineMs);
        exchange.hasHiddenHeaders = !(await headerCheck.mayAnswer(
          route.name,
          exchange.context(),
          forwardedHeaders,
        ));
        return undefined;
      },
      // A dry run has the body, which Envoy would not report.
      onRequest(): undefined {
        request.isComplete &&= !request.hasBody;
      },
    };
  };
}
