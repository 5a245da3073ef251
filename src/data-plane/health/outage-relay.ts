import type { OutageEvent, OutageObserver } from './outage-log.js';

const BATCH_MS = 100;

/** Sends a worker's events to the first process in batches, so that a sidecar logs each outage only once. */
export class OutageRelay implements OutageObserver {
  private events: OutageEvent[] = [];
  /** Healthy traffic is the common case, and only each route's latest success matters. */
  private readonly successes = new Map<string, OutageEvent>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly send: (events: OutageEvent[]) => void) {}

  note(event: OutageEvent): void {
    if (event.kind === 'success') this.successes.set(event.route, event);
    else this.events.push(event);
    this.timer ??= setTimeout(() => this.flush(), BATCH_MS).unref();
  }

  private flush(): void {
    this.send([...this.events, ...this.successes.values()]);
    this.events = [];
    this.successes.clear();
    this.timer = undefined;
  }
}
