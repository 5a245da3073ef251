import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { RouteStates, type MonitoredRoute, type UpstreamFailure } from './route-states.js';
import { CircuitBreaker, type BreakerSettings } from './circuit-breaker.js';
import type { OutageObserver } from './outage-log.js';
import { WriteProbation } from './write-probation.js';

/** One route's traffic to one API. */
export interface Destination {
  route: string;
  origin: string;
}

/** A failure to connect that takes this long counts as a timeout. */
const SLOW_FAILURE_MS = 1000;

const keyOf = ({ route, origin }: Destination): string => `${route} ${origin}`;

/**
 * The one owner of what this process knows about its upstreams' health. Whether a request that failed gets an outage
 * answer does not depend on it: Envoy reports that for each request.
 */
export class UpstreamHealth {
  /** The state of each route, for `/status` and the metrics. */
  readonly routes: RouteStates;
  /** Decides when queued writes may be sent again to an upstream that was hanging. */
  readonly probation = new WriteProbation();
  private breaker = new CircuitBreaker({ timeoutsToFailFast: 0, probeSeconds: 0 });

  constructor(
    metrics: Metrics,
    readonly outages: OutageObserver,
  ) {
    this.routes = new RouteStates(metrics, outages);
  }

  /** A reload keeps the states of the routes that remain, and closes every breaker. */
  configure(routes: readonly MonitoredRoute[], settings: BreakerSettings): void {
    this.routes.configure(routes);
    this.breaker = new CircuitBreaker(settings);
  }

  /** Takes the result of one request. With no `failure`, the upstream answered. */
  report(destination: Destination, failure: UpstreamFailure | undefined, elapsedMs: number): void {
    this.routes.report(destination.route, failure, Date.now() - elapsedMs);
    const hasTimedOut =
      failure === 'timeout' || (failure === 'connect_failure' && elapsedMs >= SLOW_FAILURE_MS);
    if (hasTimedOut || !this.breaker.isIdle) this.breaker.report(keyOf(destination), hasTimedOut);
  }

  isOffline(route: string): boolean {
    return this.routes.stateOf(route) === 'offline';
  }

  isHanging(destination: Destination): boolean {
    return this.breaker.isOpen(keyOf(destination));
  }

  /** Whether a read should be answered without trying the upstream. Now and then one is let through as a probe. */
  shouldFailFast(destination: Destination): boolean {
    return !this.breaker.isIdle && this.breaker.blocks(keyOf(destination));
  }
}
