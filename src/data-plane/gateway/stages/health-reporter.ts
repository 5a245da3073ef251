import { isUnavailable } from '../../../foundation/http/message.js';
import type { OutageEvent } from '../../health/outage-log.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { UpstreamFailure } from '../../health/route-states.js';
import type { Exchange } from '../exchange.js';
import type { Stage } from '../stage.js';

/** Tells `UpstreamHealth` how each attempt to reach the upstream ended, and what the consumer got if it failed. */
export function healthReporter({
  health,
}: {
  health: Pick<UpstreamHealth, 'report' | 'outages' | 'routes'>;
}): Stage {
  return (exchange) => {
    const { source, request, route, origin, startedAt } = exchange;
    // The write queue probes with a HEAD, which a router may answer while everything behind it hangs.
    const isProbe = source.kind === 'replay' && request.received.method === 'HEAD';
    // The tap reports in batches, so a success from just before an outage can arrive after its first failure.
    const isOutdated = source.kind === 'tap' && health.routes.hasFailedSince(route.name, startedAt);
    if (source.kind === 'import' || source.kind === 'explain' || isProbe || isOutdated) return undefined;
    const report = (failure: UpstreamFailure | undefined): undefined => {
      health.report({ route: route.name, origin }, failure, Date.now() - startedAt);
    };
    return {
      onResponseHeaders: ({ status }) => report(isUnavailable(status) ? 'unavailable' : undefined),
      onFailure: (failure) => (failure === 'unavailable' ? undefined : report(failure)),
      onEnd(outcome) {
        // No consumer waits for a replay, and a failure on a tap route was counted when it happened.
        const event = outcome && source.kind !== 'replay' && source.kind !== 'tap' && eventOf(exchange);
        if (event) health.outages.note(event);
      },
    };
  };
}

function eventOf(exchange: Exchange): OutageEvent | undefined {
  const {
    route: { name: route },
    mode,
    miss,
    response,
  } = exchange;
  if (mode === 'cached' || mode === 'predicted') return { route, kind: 'answered' };
  // The answer to a queued write's status URL has this mode too.
  if (mode === 'queued' && exchange.operation === 'write') return { route, kind: 'queued' };
  const reason = miss ?? (response && isUnavailable(response.received.status) ? 'passed_on' : undefined);
  return reason === undefined ? undefined : { route, kind: 'missed', reason };
}
