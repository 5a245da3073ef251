import { LRUCache } from 'lru-cache';
import type { Settings } from '../../foundation/config/settings.js';
import { messageOf } from '../../foundation/util/errors.js';
import { headerItems, type HeaderMap } from '../../foundation/http/message.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { RecordingStore } from '../recording/recording-store.js';
import { tellsRequestsApart, type RequestContext } from '../recording/identity.js';
import type { Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { noteMistake } from './mistakes.js';
import { standbyHeaders } from './wiring.js';

export interface BlindSpotOptions {
  settings: Settings;
  names: FieldClassifier;
  archive: RecordingStore;
  store: Store;
  metrics: Metrics;
  log: Log;
}

const format = versioned<string[]>(1);
/** Bodies are stored decoded, and a preflight is never answered. */
const HARMLESS_IN_VARY = /^(accept-encoding|access-control-request-.*|\*)$/;
const MAX_NAMES = 50;
const RENEW_MS = 60_000;
const MAX_RENEWALS = 1000;

/**
 * Of a failed request on standby, Envoy shows only the headers that it was told to. A caller whose sample has another
 * that tells requests apart might get an answer that was meant for somebody else, so it gets none.
 */
export class BlindSpots {
  private readonly noted = new LRUCache<string, true>({ max: MAX_RENEWALS, ttl: RENEW_MS });
  private readonly configured: readonly string[];

  constructor(private readonly options: BlindSpotOptions) {
    this.configured = standbyHeaders(options.settings);
  }

  /** Looks at a sampled request, and again with its response. Nothing waits for the store. */
  inspect(
    route: string,
    inquiry: RequestContext,
    shown: readonly string[],
    response: HeaderMap | undefined,
  ): void {
    const { names, settings } = this.options;
    const { headers } = inquiry.consumerRequest;
    const telling = response
      ? headerItems(response, 'vary').filter((name) => !HARMLESS_IN_VARY.test(name))
      : [...headers.keys()].filter((name) =>
          tellsRequestsApart({ names, callerHeader: settings.callers.header }, headers, name),
        );
    const unseen = telling.filter((name) => !shown.includes(name));
    if (unseen.length > 0)
      this.note(route, inquiry, shown, unseen).catch((error: unknown) => this.warn(error));
  }

  /** Whether a failed request may be answered. */
  async isClear(route: string, inquiry: RequestContext, shown: readonly string[]): Promise<boolean> {
    try {
      const seen = format.decode(await this.options.store.get(await this.keyOf(route, inquiry, shown))) ?? [];
      const unseen = [...this.configured, ...seen].find((name) => !shown.includes(name));
      if (unseen === undefined) return true;
      const problem = `Outages on the route ${route} go unanswered until standby.headers has ${unseen}, and Envoy has been told`;
      noteMistake(this.options, 'standby.headers', problem);
    } catch (error) {
      this.warn(error);
    }
    return false;
  }

  private async note(
    route: string,
    inquiry: RequestContext,
    shown: readonly string[],
    unseen: string[],
  ): Promise<void> {
    const { store, archive } = this.options;
    const key = await this.keyOf(route, inquiry, shown);
    const memo = `${key} ${unseen.join()}`;
    if (this.noted.has(memo)) return;
    const advice = 'A caller will get no outage answers on standby until standby.headers has these';
    warnRarely(this.options.log, `blind spot ${route}`, { route, headers: unseen.slice(0, 5) }, advice);
    const all = new Set([...unseen, ...(format.decode(await store.get(key)) ?? [])]);
    await store.put(key, format.encode([...all].slice(0, MAX_NAMES)), archive.maxAgeMs + RENEW_MS);
    this.noted.set(memo, true);
  }

  /** Of the caller that a failure would be taken for. */
  private async keyOf(route: string, inquiry: RequestContext, shown: readonly string[]): Promise<string> {
    const request = inquiry.consumerRequest;
    const headers = new Map([...request.headers].filter(([name]) => shown.includes(name)));
    const sender = await this.options.archive.senderOf({
      ...inquiry,
      consumerRequest: { ...request, headers },
    });
    return `blind-spots:${route}:${sender}`;
  }

  private warn(error: unknown): void {
    warnRarely(
      this.options.log,
      'standby',
      { error: messageOf(error) },
      'Headers on standby cannot be checked',
    );
  }
}
