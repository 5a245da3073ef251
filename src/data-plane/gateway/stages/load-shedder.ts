import type { Limits } from '../../../foundation/config/settings.js';
import type { Metrics } from '../../../foundation/telemetry/metrics.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Migrations } from '../../shadow/migrations.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import type { Exchange } from '../exchange.js';
import type { LoadMonitor } from '../load-monitor.js';
import { needsSqoin } from '../policy.js';
import { QUEUE_STATUS_PATH, retryLater } from '../replies.js';
import type { Stage } from '../stage.js';
import { waitingSince } from '../translation/heavy-mappings.js';

interface Dependencies {
  load: LoadMonitor;
  limits: Limits;
  catalog: Pick<Catalog, 'hasRepairs'>;
  migrations: Pick<Migrations, 'switchedTo'>;
  writes: Pick<WriteQueue, 'hasBacklog'> | undefined;
  metrics: Metrics;
}

/**
 * Under overload, rejects a request that needs Sqoin and lets any other bypass it.
 * A response is never shed, because the upstream has done its work by then.
 */
export function loadShedder({ load, limits, catalog, migrations, writes, metrics }: Dependencies): Stage {
  const mayBypass = ({ route, source, request }: Exchange): boolean =>
    !needsSqoin(route) &&
    !route.translates &&
    !catalog.hasRepairs(route.name) &&
    !migrations.switchedTo(route.shadow) &&
    !writes?.hasBacklog &&
    source.kind !== 'replay' &&
    !request.received.target.startsWith(QUEUE_STATUS_PATH);

  function shedIfOverloaded(exchange: Exchange, bodyBytes: number) {
    const { sentAt, route } = exchange;
    // Only requests from Envoy have a time, and only they can pile up.
    if (sentAt === undefined) return undefined;
    const limit = load.excess(limits, bodyBytes, Math.min(sentAt, waitingSince(route.name)));
    if (!limit) return undefined;
    exchange.wasShed = true;
    const bypasses = mayBypass(exchange);
    metrics.overloads.inc({ route: route.name, limit, action: bypasses ? 'passed' : 'refused' });
    const problem = `Sqoin has more to do than limits.${limit} (${limits[limit]}) allows; the request was not sent`;
    return bypasses ? 'bypass' : retryLater(1, 'OVERLOADED', problem);
  }

  return (exchange) => ({
    onRequestHeaders: () => shedIfOverloaded(exchange, 0),
    onRequest: ({ body }) => body && shedIfOverloaded(exchange, body.length),
  });
}
