import type { Log } from '../../foundation/telemetry/log.js';

/** What one attempt or health check showed about a route's upstream, or what a consumer got when it failed. */
export type OutageEvent = { route: string } & (
  | { kind: 'failure'; at: number; cause: string; isOffline: boolean }
  /** `at` is when the request was sent, so that a late report of an old success does not end an outage. */
  | { kind: 'success'; at: number }
  | { kind: 'answered' | 'queued' }
  | { kind: 'missed'; reason: string }
);

export interface OutageObserver {
  note(event: OutageEvent): void;
  /** When the route's current outage began. Only the process that writes the log knows this. */
  startOf?(route: string): number | undefined;
}

/** A run of failures on one route. It is an outage once its start has been logged. */
interface Episode {
  cause: string;
  startedAt: number;
  lastFailureAt: number;
  /** The first success since the last failure. */
  recoveredAt: number | undefined;
  timer: NodeJS.Timeout | undefined;
  isLogged: boolean;
  failures: number;
  answered: number;
  queued: number;
  missedBy: Record<string, number>;
}

/** Fewer failures than this are no outage, unless the route is offline or Sqoin has answered for it. */
const MIN_FAILURES = 3;
/** Failures count together if the upstream was healthy for less than this between them. */
const GROUPING_MS = 10_000;
/** An outage ends once the upstream has been healthy for this long. Each relapse moves to the next step. */
const HOLD_DOWN_MS = [1000, 5000, 25_000, 60_000];
/** An outage is a relapse if it starts this soon after the last one ended. */
const RELAPSE_MS = 5 * 60_000;

/**
 * Logs one line when a route's outage starts and one when it ends. A route's state cannot drive this, because it
 * changes with every request while half of the hosts fail. As in route flap damping, an unstable upstream must stay
 * healthy for longer and longer before its outage counts as over.
 */
export class OutageLog implements OutageObserver {
  private readonly episodes = new Map<string, Episode>();
  private readonly ended = new Map<string, { at: number; relapses: number }>();

  constructor(private readonly log: Log) {}

  note(event: OutageEvent): void {
    const { route } = event;
    const episode = this.episodes.get(route) ?? (event.kind === 'failure' ? this.open(event) : undefined);
    if (!episode) return;
    switch (event.kind) {
      case 'failure':
        episode.lastFailureAt = Math.max(episode.lastFailureAt, event.at);
        if (event.at >= (episode.recoveredAt ?? Infinity)) {
          clearTimeout(episode.timer);
          episode.recoveredAt = undefined;
        }
        if (++episode.failures >= MIN_FAILURES || event.isOffline) this.logStart(route, episode);
        break;
      case 'success':
        if (episode.recoveredAt !== undefined || event.at < episode.lastFailureAt) break;
        episode.recoveredAt = event.at;
        this.closeLater(route, episode);
        break;
      case 'answered':
      case 'queued':
        episode[event.kind]++;
        this.logStart(route, episode);
        break;
      case 'missed':
        episode.missedBy[event.reason] = (episode.missedBy[event.reason] ?? 0) + 1;
    }
  }

  startOf(route: string): number | undefined {
    const episode = this.episodes.get(route);
    return episode?.isLogged ? episode.startedAt : undefined;
  }

  private open({ route, at, cause }: Extract<OutageEvent, { kind: 'failure' }>): Episode {
    const episode = {
      cause,
      startedAt: at,
      lastFailureAt: at,
      recoveredAt: undefined,
      timer: undefined,
      isLogged: false,
      failures: 0,
      answered: 0,
      queued: 0,
      missedBy: {},
    };
    this.episodes.set(route, episode);
    return episode;
  }

  private logStart(route: string, episode: Episode): void {
    if (episode.isLogged) return;
    episode.isLogged = true;
    this.log.warn({ route, cause: episode.cause }, 'An outage started');
  }

  private closeLater(route: string, episode: Episode): void {
    const last = this.ended.get(route);
    const relapses = last && episode.startedAt - last.at < RELAPSE_MS ? last.relapses + 1 : 0;
    const delayMs = episode.isLogged ? (HOLD_DOWN_MS[relapses] ?? HOLD_DOWN_MS.at(-1)) : GROUPING_MS;
    episode.timer = setTimeout(() => this.close(route, episode, relapses), delayMs).unref();
  }

  private close(route: string, episode: Episode, relapses: number): void {
    this.episodes.delete(route);
    if (!episode.isLogged) return;
    this.ended.set(route, { at: Date.now(), relapses });
    const { cause, startedAt, recoveredAt = Date.now(), answered, queued, missedBy } = episode;
    const seconds = Math.round((recoveredAt - startedAt) / 100) / 10;
    const missed = Object.values(missedBy).reduce((sum, count) => sum + count, 0);
    // This has the level of the first line, so that no `log.level` shows a start without its end.
    this.log.warn({ route, cause, seconds, answered, missed, missedBy, queued }, 'An outage ended');
  }
}
