import { isUnavailable } from '../../../foundation/http/message.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { UpstreamFailure } from '../../health/route-states.js';
import type { Stage } from '../stage.js';

/** Tells `UpstreamHealth` how each attempt to reach the upstream ended. */
export function healthReporter({ health }: { health: Pick<UpstreamHealth, 'report'> }): Stage {
  return ({ source, request, route, origin, startedAt }) => {
    // The write queue probes with a HEAD, which a router may answer while everything behind it hangs.
    const isProbe = source.kind === 'replay' && request.received.method === 'HEAD';
    if (source.kind === 'import' || source.kind === 'explain' || isProbe) return undefined;
    const report = (failure: UpstreamFailure | undefined): undefined => {
      health.report({ route: route.name, origin }, failure, Date.now() - startedAt);
    };
    return {
      onResponseHeaders: ({ status }) => report(isUnavailable(status) ? 'unavailable' : undefined),
      onFailure(failure): undefined {
        if (failure !== 'unavailable') report(failure);
      },
    };
  };
}
