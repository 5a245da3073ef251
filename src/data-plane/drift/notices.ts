import { LRUCache } from 'lru-cache';
import { matchesSecretPattern } from '../../engines/privacy/secrets.js';
import { digest } from '../../foundation/json/digest.js';
import type { Collection, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { messageOf } from '../../foundation/util/errors.js';
import { RateSampler } from '../../foundation/util/rate-sampler.js';

/** The changes that Sqoin notices and cannot repair by itself, each with the sentence that reports it. */
export const NOTICE_MESSAGES = {
  format_changed: "A field's values changed their format",
  field_missing: 'A field that every response had has disappeared',
  unknown_field: 'A body has a field that its mapping does not account for',
  more_data: 'A mapping would drop the sign that a list goes on',
  old_shape_request: 'A request uses a field that the upstream has changed',
  not_found: 'An endpoint that used to answer now gives 404',
  gone: 'An endpoint now gives 410',
  moved: 'An endpoint now gives a permanent redirect',
  deprecated: 'The upstream announces that an endpoint is deprecated',
  sunset: 'The upstream announces that an endpoint will be switched off',
} as const;
export type NoticeKind = keyof typeof NOTICE_MESSAGES;

export interface DriftNotice {
  route: string;
  /** Such as `GET /orders/{id}`. */
  endpoint: string;
  kind: NoticeKind;
  /** A field's path or a date. It never holds a value from a body. */
  detail: string;
}

const format = versioned<DriftNotice>(1);
const RETENTION = { maxAgeMs: 7 * 24 * 60 * 60 * 1000, maxBytes: 1 << 20 };
const RENEW_MS = 60_000;
const MAX_LISTED = 200;
const MAX_DETAIL = 200;

const printable = (text: string): string => (matchesSecretPattern(text) ? '' : text.slice(0, MAX_DETAIL));

/** Reports drift that needs a person: in a metric each time, and in the log and the store at most once a minute. */
export class DriftNotices {
  private readonly collection: Collection;
  private readonly recent = new LRUCache<string, true>({ max: 1000, ttl: RENEW_MS });
  /** An API that uses names as keys could have a new unknown field in every response. */
  private readonly sampler = new RateSampler({ perSecond: 1, burst: 100, sampledPerSecond: 0.2 });

  constructor(
    store: Store,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {
    this.collection = store.collection('drift', RETENTION);
  }

  report({ route, endpoint: subject, kind, detail: text }: DriftNotice): void {
    this.metrics.driftNotices.inc({ route, kind });
    // A path or a field's name can be of any length, and can itself be a secret.
    const key = `${route} ${kind} ${subject.slice(0, MAX_DETAIL)} ${text.slice(0, MAX_DETAIL)}`;
    if (this.recent.has(key) || !this.sampler.admit()) return;
    this.recent.set(key, true);
    const notice = { route, endpoint: printable(subject), kind, detail: printable(text) };
    this.log.warn(notice, NOTICE_MESSAGES[kind]);
    this.collection
      .put([{ id: digest(key), at: Date.now(), value: format.encode(notice) }])
      .catch((error: unknown) =>
        warnRarely(this.log, 'notices', { error: messageOf(error) }, 'A drift notice could not be stored'),
      );
  }

  /** Returns the notices of all replicas, the latest first. */
  async list(): Promise<(DriftNotice & { at: number })[]> {
    const entries = await this.collection.page({ limit: MAX_LISTED });
    return entries.flatMap(({ at, value }) => {
      const notice = format.decode(value);
      return notice ? [{ ...notice, at }] : [];
    });
  }
}
