import { LRUCache } from 'lru-cache';
import type { Settings } from '../../foundation/config/settings.js';
import { messageOf } from '../../foundation/util/errors.js';
import { header, headerItems, type HeaderMap } from '../../foundation/http/message.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { RecordingStore } from '../recording/recording-store.js';
import { tellsRequestsApart } from '../recording/caller-hash.js';
import type { RequestContext } from '../recording/identity.js';
import { digest } from '../../foundation/json/digest.js';
import { DEFAULT_KEY_RULES, isSignificantHeader } from '../recording/request-inputs.js';
import type { Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { reportMisconfiguration } from './telemetry.js';
import { standbyHeaders } from './routing/envoy-wiring.js';

export interface StandbyHeaderCheckOptions {
  settings: Settings;
  classifier: FieldClassifier;
  recordings: RecordingStore;
  store: Store;
  metrics: Metrics;
  log: Log;
}

const format = versioned<string[]>(1);
/** These do not matter in `Vary`, because bodies are stored decompressed and preflights are not recorded. */
const HARMLESS_IN_VARY = /^(accept-encoding|access-control-request-.*|\*)$/;
const MAX_NAMES = 50;
const RENEW_MS = 60_000;
const MAX_RENEWALS = 1000;

/**
 * When a request on a standby route fails, Envoy reports only the headers in `standby.headers`. If a caller's sampled
 * requests had another header that selects the response, its failed request could be mistaken for somebody else's.
 * This class remembers such callers, so that they get no outage answers.
 */
export class StandbyHeaderCheck {
  private readonly noted = new LRUCache<string, true>({ max: MAX_RENEWALS, ttl: RENEW_MS });
  /** The first sampled request's unforwarded headers, for each combination of the forwarded ones. */
  private readonly unforwarded = new LRUCache<string, Map<string, string>>({ max: MAX_RENEWALS });
  private readonly configured: readonly string[];

  constructor(private readonly options: StandbyHeaderCheckOptions) {
    this.configured = standbyHeaders(options.settings);
  }

  /** Looks at a sampled request's headers, or at the `Vary` of its response. It does not wait for the store. */
  inspect(route: string, context: RequestContext, forwarded: readonly string[], response?: HeaderMap): void {
    const { classifier, settings } = this.options;
    const { headers } = context.consumerRequest;
    const significant = response
      ? headerItems(response, 'vary').filter((name) => !HARMLESS_IN_VARY.test(name))
      : [...headers.keys()].filter((name) =>
          tellsRequestsApart({ classifier, callerHeader: settings.callers.header }, headers, name),
        );
    const varying = response ? [] : this.varyingHeaders(route, context, forwarded);
    const unseen = [...new Set([...significant, ...varying])].filter((name) => !forwarded.includes(name));
    if (unseen.length > 0)
      this.note(route, context, forwarded, unseen).catch((error: unknown) => this.warn(error));
  }

  /** An unforwarded header can confuse two requests only if it differs between them, so a constant one does no harm. */
  private varyingHeaders(route: string, context: RequestContext, forwarded: readonly string[]): string[] {
    const { consumerRequest, keyRules = DEFAULT_KEY_RULES } = context;
    const all = [...consumerRequest.headers.keys()].map(
      (name) => [name, header(consumerRequest.headers, name)] as const,
    );
    const significant = all.filter(([name, value]) => isSignificantHeader(name, value, keyRules));
    const key = digest(
      route,
      context.origin,
      ...significant.filter(([name]) => forwarded.includes(name)).map(String),
    );
    const current = new Map(
      significant
        .filter(([name]) => !forwarded.includes(name))
        .map(([name, value = '']) => [name, digest(value)]),
    );
    const earlier = this.unforwarded.get(key) ?? current;
    this.unforwarded.set(key, earlier);
    return [...earlier.keys(), ...current.keys()].filter((name) => earlier.get(name) !== current.get(name));
  }

  async mayAnswer(route: string, context: RequestContext, forwarded: readonly string[]): Promise<boolean> {
    try {
      const seen =
        format.decode(await this.options.store.get(await this.keyOf(route, context, forwarded))) ?? [];
      const unseen = [...this.configured, ...seen].find((name) => !forwarded.includes(name));
      if (unseen === undefined) return true;
      const problem = `Outages on the route ${route} go unanswered until standby.headers has ${unseen}, and Envoy has been told`;
      reportMisconfiguration(this.options, 'standby.headers', problem);
    } catch (error) {
      this.warn(error);
    }
    return false;
  }

  private async note(
    route: string,
    context: RequestContext,
    forwarded: readonly string[],
    unseen: string[],
  ): Promise<void> {
    const { store, recordings } = this.options;
    const key = await this.keyOf(route, context, forwarded);
    const memo = `${key} ${unseen.join()}`;
    if (this.noted.has(memo)) return;
    const advice = 'A caller will get no outage answers on standby until standby.headers has these';
    warnRarely(this.options.log, `standby headers ${route}`, { route, headers: unseen.slice(0, 5) }, advice);
    const all = new Set([...unseen, ...(format.decode(await store.get(key)) ?? [])]);
    await store.put(key, format.encode([...all].slice(0, MAX_NAMES)), recordings.maxAgeMs + RENEW_MS);
    this.noted.set(memo, true);
  }

  /** The key of the caller that this request would be attributed to if only the forwarded headers were known. */
  private async keyOf(route: string, context: RequestContext, forwarded: readonly string[]): Promise<string> {
    const request = context.consumerRequest;
    const headers = new Map([...request.headers].filter(([name]) => forwarded.includes(name)));
    const sender = await this.options.recordings.senderOf({
      ...context,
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
