import type { Settings } from '../../foundation/config/settings.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { OutageObserver } from './outage-log.js';

/** How an upstream failed a request. `unavailable` is its own 502, 503 or 504. */
export type UpstreamFailure =
  'no_healthy_host' | 'connect_failure' | 'overflow' | 'timeout' | 'reset' | 'unavailable';

/** Whether the upstream cannot have run the request. */
export const provesUnsent = (failure: UpstreamFailure): boolean =>
  failure === 'no_healthy_host' || failure === 'connect_failure' || failure === 'overflow';

export interface MonitoredRoute {
  name: string;
  upstream: Settings['upstream'];
  /** This is set for a route in dummy mode, which has no upstream. */
  dummy: object | undefined;
}

export const UPSTREAM_STATES = ['online', 'degraded', 'offline'] as const;
export type UpstreamState = (typeof UPSTREAM_STATES)[number] | 'dummy';

export interface RouteStatus {
  name: string;
  status: UpstreamState;
  /** When a request or an active check last reported on this route. */
  lastCheck: number | undefined;
  lastFailure: UpstreamFailure | undefined;
}

interface Tracker extends RouteStatus {
  url: string | undefined;
  failuresInARow: number;
}

const FAILURES_TO_OFFLINE = 3;
/** A route that has been quiet for this much longer than the others does not count towards the overall state. */
const STALE_MS = 60_000;

const isUnreachable = (failure: UpstreamFailure | undefined) =>
  failure === 'no_healthy_host' || failure === 'connect_failure';

/** Works out whether each route's upstream is online, degraded or offline. */
export class RouteStates {
  private trackers = new Map<string, Tracker>();

  constructor(
    private readonly metrics: Metrics,
    private readonly outages: OutageObserver,
  ) {}

  configure(routes: readonly MonitoredRoute[]): void {
    const known = this.trackers;
    this.trackers = new Map();
    this.metrics.upstreamState.reset();
    for (const { name, upstream, dummy } of routes) {
      const fresh = {
        name,
        status: 'online',
        lastCheck: undefined,
        lastFailure: undefined,
        failuresInARow: 0,
      } as const;
      const before = known.get(name)?.status === 'dummy' ? undefined : known.get(name);
      const tracker: Tracker = dummy
        ? { ...fresh, status: 'dummy', url: undefined }
        : { ...(before ?? fresh), url: upstream.url };
      this.trackers.set(name, tracker);
      this.publish(tracker);
    }
  }

  report(route: string, failure: UpstreamFailure | undefined, sentAt: number): void {
    const tracker = this.trackers.get(route);
    if (!tracker) return;
    if (failure) this.metrics.upstreamFailures.inc({ route, reason: failure });
    this.update(tracker, failure);
    this.tellObserver(tracker, failure, sentAt);
    if (tracker.url === undefined) return;
    // Whether a host can be reached at all holds for every route to it.
    for (const other of this.trackers.values()) {
      if (other === tracker || other.url !== tracker.url) continue;
      if (failure ? isUnreachable(failure) : other.status !== 'online' && isUnreachable(other.lastFailure)) {
        this.update(other, failure);
        // A route with no traffic has no outage to log, but another route's success may end the one that it has.
        if (!failure) this.tellObserver(other, failure, sentAt);
      }
    }
  }

  stateOf(route: string): UpstreamState | undefined {
    return this.trackers.get(route)?.status;
  }

  hasFailedSince(route: string, at: number): boolean {
    const tracker = this.trackers.get(route);
    return tracker !== undefined && tracker.failuresInARow > 0 && (tracker.lastCheck ?? 0) >= at;
  }

  reportCheck(routes: readonly string[], failure: UpstreamFailure | undefined): void {
    for (const route of routes) {
      const tracker = this.trackers.get(route);
      if (!tracker) continue;
      this.update(tracker, failure);
      this.tellObserver(tracker, failure, Date.now());
    }
  }

  /** Takes over the states that a worker process has updated more recently than this one. */
  adopt(routes: readonly RouteStatus[]): void {
    for (const route of routes) {
      const tracker = this.trackers.get(route.name);
      if (tracker && (route.lastCheck ?? 0) > (tracker.lastCheck ?? 0))
        this.publish(Object.assign(tracker, route));
    }
  }

  snapshot(): { status: UpstreamState; lastCheck: number | undefined; routes: RouteStatus[] } {
    const routes = [...this.trackers.values()].map(({ name, status, lastCheck, lastFailure }) => ({
      name,
      status,
      lastCheck,
      lastFailure,
    }));
    const lastCheck = Math.max(0, ...routes.map((route) => route.lastCheck ?? 0)) || undefined;
    const recent = routes.filter(
      (route) => route.lastCheck && route.lastCheck >= (lastCheck ?? 0) - STALE_MS,
    );
    if (routes.every(({ status }) => status === 'dummy')) return { status: 'dummy', lastCheck, routes };
    const agreed = UPSTREAM_STATES.find((state) => recent.every(({ status }) => status === state));
    return { status: agreed ?? 'degraded', lastCheck, routes };
  }

  private update(tracker: Tracker, failure: UpstreamFailure | undefined): void {
    const before = tracker.status;
    tracker.lastCheck = Date.now();
    tracker.lastFailure = failure ?? tracker.lastFailure;
    tracker.failuresInARow = failure ? tracker.failuresInARow + 1 : 0;
    const isDown =
      before === 'offline' || isUnreachable(failure) || tracker.failuresInARow >= FAILURES_TO_OFFLINE;
    tracker.status = !failure ? 'online' : isDown ? 'offline' : 'degraded';
    if (tracker.status !== before) this.publish(tracker);
  }

  private tellObserver(
    { name: route, status }: Tracker,
    cause: UpstreamFailure | undefined,
    sentAt: number,
  ): void {
    this.outages.note(
      cause
        ? { kind: 'failure', route, at: Date.now(), cause, isOffline: status === 'offline' }
        : { kind: 'success', route, at: sentAt },
    );
  }

  private publish({ name, status }: Tracker): void {
    for (const state of [...UPSTREAM_STATES, 'dummy'])
      this.metrics.upstreamState.set({ route: name, state }, Number(state === status));
  }
}
