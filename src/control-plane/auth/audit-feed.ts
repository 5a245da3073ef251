import { cursorOf, type AuditLog, type AuditEvent, type AuditFilter } from './audit.js';
import type { Caller } from './caller.js';

export interface FeedOptions {
  filter: AuditFilter;
  /** The id of the last event that the client has. Without it, the feed starts at the current time. */
  lastId: string | undefined;
  recheck: () => Promise<Caller>;
  signal: AbortSignal;
}

/** How far back each poll looks, because another replica may store an event after a newer one of ours. */
const LATE_MS = 5000;
const POLL_MS = 5000;
const MAX_BATCH = 10_000;

/** Yields new events oldest first, in batches that may be empty, until the credential expires or the store fails. */
export async function* followAudit(
  audit: AuditLog,
  { filter, lastId, recheck, signal }: FeedOptions,
): AsyncIterable<AuditEvent[]> {
  const start = lastId ?? String(Date.now());
  let from = cursorOf(start).at;
  let sent = new Set<string>();
  let wake = (): void => undefined;
  const stopWatching = audit.watch(() => wake());
  const timer = setInterval(() => wake(), POLL_MS);
  signal.addEventListener('abort', () => wake());
  try {
    while (!signal.aborted) {
      const woken = new Promise<void>((resolve) => (wake = resolve));
      const lookedAt = Date.now();
      const page = await recheck()
        .then((caller) => audit.page(caller, { ...filter, from }, MAX_BATCH))
        .catch(() => undefined);
      if (!page) return;
      yield page.events.filter(({ id }) => id > start && !sent.has(id)).reverse();
      sent = new Set(page.events.map(({ id }) => id));
      from = Math.max(from, lookedAt - LATE_MS);
      await woken;
    }
  } finally {
    stopWatching();
    clearInterval(timer);
  }
}
