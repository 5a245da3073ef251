import type { Limits } from '../../../foundation/config/settings.js';
import { codecFor, declaredCodec } from '../../../foundation/http/codecs/index.js';
import { withReadableEncodings } from '../../../foundation/http/encoding.js';
import { isConversation, isStream, mediaType } from '../../../foundation/http/media.js';
import {
  contentLength,
  header,
  headerItems,
  isSuccess,
  withBody,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { endpointOf } from '../../drift/endpoint.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import { isTemporaryRedirect, isTransient, usableForMs } from '../../recording/http-caching.js';
import type { Recorder } from '../../recording/recorder.js';
import type { Observation, ObservedInvalidation } from '../../recording/recording.js';
import { hasRecordableBody } from '../../recording/text-payload.js';
import { observeCalls } from '../call-observations.js';
import type { Exchange } from '../exchange.js';
import { forbidsStoring, hasOutageCover, isPredicted, mayRecord } from '../policy.js';
import { QUEUE_STATUS_PATH } from '../replies.js';
import { consumerPathOf } from '../routing/reverse-routing.js';
import type { Route } from '../routing/routes.js';
import type { ExchangeOutcome, Stage, StageHooks } from '../stage.js';
import { mayDrift } from '../translation/repair.js';

interface Dependencies {
  recorder: Recorder;
  /** The routes' credentials are removed from what is recorded, in case the upstream echoes one. */
  credentials: ReadonlyMap<string, { secret: string }>;
  health: Pick<UpstreamHealth, 'isOffline'>;
  limits: Limits;
  routes: readonly Route[];
}

/** This stands for a response that bypassed Sqoin. */
const UNSEEN_RESPONSE: HttpResponse = { status: 200, headers: new Map() };

/**
 * Copies each exchange to the recorder, and delays nothing. Where a response cannot be recorded, it has the request's
 * earlier recording withdrawn, and a write invalidates the recordings that it makes stale.
 */
export function recordingTap(dependencies: Dependencies): Stage {
  return (exchange) => {
    const isIgnored =
      exchange.source.kind === 'explain' || exchange.request.received.target.startsWith(QUEUE_STATUS_PATH);
    return isIgnored ? undefined : new RecordingTap(dependencies, exchange);
  };
}

class RecordingTap implements StageHooks {
  /** `dropped` means that the exchange would have been recorded if the recorder had had room. */
  private state: 'recording' | 'excluded' | 'dropped';
  private invalidation: ObservedInvalidation | undefined;

  constructor(
    private readonly dependencies: Dependencies,
    private readonly exchange: Exchange,
  ) {
    this.state = mayRecord(exchange) ? 'recording' : 'excluded';
    this.dropUnlessRoomFor(exchange.request.received.headers);
  }

  onRequestHeaders({ headers }: HttpRequest) {
    return this.state === 'recording' && codecFor(mediaType(headers)) ? 'tee' : undefined;
  }

  onRequest(request: HttpRequest) {
    if (this.state === 'recording') return withReadableEncodings(request);
    if (!hasOutageCover(this.exchange)) this.exchange.request.releaseBody();
    return undefined;
  }

  onResponseHeaders(response: HttpResponse) {
    const { route, request, operation } = this.exchange;
    const { status, headers } = response;
    this.dropUnlessRoomFor(headers);
    // RFC 9111 invalidates after a redirect too, because many servers answer a successful write with a 303.
    if (operation === 'write' && status >= 200 && status < 400)
      this.invalidate(request.isComplete && !request.hasBody && isSuccess(status), headers);
    if (this.state !== 'recording' || forbidsStoring(route, headers)) return undefined;
    // A redirect of unknown length tends to be empty, whatever its content type.
    const isRedirect = contentLength(headers) === undefined && headers.has('location');
    return isRedirect || hasRecordableBody(response) ? 'tee' : undefined;
  }

  onEnd(outcome: ExchangeOutcome | undefined): void {
    const { recorder, health } = this.dependencies;
    const { exchange } = this;
    if (exchange.wasShed && !exchange.reply) {
      // The response will bypass Sqoin, so assume that it is a newer one, unless the upstream is known to be down.
      const isDropped = this.state !== 'excluded';
      this.state = 'dropped';
      // A declared read whose body was not seen has no key, so any of its caller's reads there may be outdated.
      const isUnkeyed = exchange.callSet !== undefined && !exchange.request.isComplete;
      const isDown = health.isOffline(exchange.route.name);
      if (exchange.operation === 'write' || (isUnkeyed && !isDown))
        this.invalidate(false, UNSEEN_RESPONSE.headers);
      const isNewer = this.isCached() && !isDown;
      const observation = this.observe(UNSEEN_RESPONSE, isNewer ? 'withdraw' : undefined, false);
      if (isDropped) recorder.drop(observation, 'overload');
      this.submit(observation);
    } else if (outcome && !exchange.wasShed) this.record(outcome.response);
  }

  private record(consumerResponse: HttpResponse): void {
    const { recorder } = this.dependencies;
    const { exchange } = this;
    const { route, response, mode } = exchange;
    const isForbidden =
      response && (mode === 'live' || mode === 'refused') && forbidsStoring(route, response.received.headers);
    // A response that passed unread, such as a download, is not kept.
    const isKept =
      this.state === 'recording' && !isForbidden && (mode !== 'live' || response?.isComplete === true);
    const cacheUpdate =
      mode === 'live' && this.isCached() ? this.cacheUpdateFor(consumerResponse, isKept) : undefined;
    if (!isKept && this.invalidation)
      recorder.invalidations.note({ ...this.invalidation, isUnrecorded: true });
    else if (!isKept && !cacheUpdate && this.state !== 'dropped') return;
    const observation = this.observe(consumerResponse, cacheUpdate, isKept);
    if (this.state === 'dropped') recorder.drop(observation, 'buffer_full');
    const isWanted =
      isKept && (observation.isEvidence || route.isConfigured || exchange.operation === 'read');
    exchange.wasRecorded = this.submit(observation) && isWanted;
  }

  /** Calls are logged as the one exchange that they came in, and cached one by one. Nothing is predicted from them. */
  private submit(observation: Observation): boolean {
    const { recorder, limits } = this.dependencies;
    const { callSet, isUncertain } = this.exchange;
    if (!callSet) return recorder.record(observation);
    const { cacheUpdate } = observation;
    const whole = { ...observation, isEvidence: false, isEvidenceLost: false, endpoint: undefined };
    const logged = { ...whole, cacheUpdate: undefined };
    const isTaken = recorder.record(logged);
    if (!cacheUpdate) return isTaken;
    const calls = observeCalls({ ...whole, isLogged: logged.isLogged }, cacheUpdate, callSet, limits);
    const asWrites = (results: Observation[]) => {
      if (results.length > 0) this.invalidate(false, UNSEEN_RESPONSE.headers);
      return results.map((one) => ({ ...one, cacheUpdate: 'withdraw' as const }));
    };
    recorder.recordWhenReady(observation.route, isUncertain ? calls.then(asWrites) : calls);
    return isTaken;
  }

  /** Whether the request has an entry in the response cache. A standby failure lacks headers, so its key may be another's. */
  private isCached(): boolean {
    const { route, request, source, callSet } = this.exchange;
    const { method, headers } = request.received;
    // A batch that holds a write is not answered, but its reads still replace their recordings.
    const hasRead =
      route.settings.offline !== 'off' && callSet?.calls.some(({ kind }) => kind === 'read') === true;
    const isKeyKnown = request.isComplete && source.kind !== 'standby-failure';
    return (
      (hasRead || hasOutageCover(this.exchange)) &&
      route.settings.record !== false &&
      isKeyKnown &&
      !isConversation(method, headers)
    );
  }

  private cacheUpdateFor(consumerResponse: HttpResponse, isKept: boolean): Observation['cacheUpdate'] {
    const { response, translation } = this.exchange;
    if (!response || this.isTransient(consumerResponse)) return undefined;
    if (response.received.status === 304) return 'renew';
    const { status, headers } = consumerResponse;
    const isByteRange = status === 206 && (header(headers, 'content-range') ?? 'bytes').startsWith('bytes');
    const isStorable =
      isKept &&
      translation.error === undefined &&
      !isByteRange &&
      !headerItems(headers, 'vary').includes('*');
    if (isTemporaryRedirect(status)) return isStorable ? 'redirect' : undefined;
    // A body that broke off did not reach the caller either, and the break may be the start of an outage.
    const brokeOff = response.bodyUse !== 'skip' && response.received.body === undefined;
    return isStorable ? 'store' : brokeOff ? undefined : 'withdraw';
  }

  private isTransient(consumerResponse: HttpResponse): boolean {
    const upstream = this.exchange.response?.received ?? consumerResponse;
    const isReadable = declaredCodec(mediaType(consumerResponse.headers)) !== undefined;
    return isTransient(upstream, isReadable) || isTransient(consumerResponse, isReadable);
  }

  /** Without `isKept`, the observation serves only to update the cache, and carries no response body. */
  private observe(
    consumerResponse: HttpResponse,
    cacheUpdate: Observation['cacheUpdate'],
    isKept: boolean,
  ): Observation {
    const { exchange } = this;
    const { route, request, mode, operation, translation } = exchange;
    const isWriteResult =
      isKept &&
      mode === 'live' &&
      operation === 'write' &&
      request.isComplete &&
      translation.error === undefined &&
      !this.isTransient(consumerResponse);
    // A response that may be served only for a limited time must not outlive that time in a prediction.
    const isLasting = route.fallback.ignoreCacheControl || usableForMs(consumerResponse.headers) === Infinity;
    const isAnswer = cacheUpdate === 'store' || cacheUpdate === 'redirect';
    // A write that matches no route is logged only if it failed, and then without its body.
    const isLoggedWhole = route.isConfigured || operation === 'read';
    if (!isLoggedWhole && mode !== 'live') request.releaseBody();
    const context = exchange.context(...request.withoutPartialBody());
    const [serverResponse] = exchange.response?.withoutPartialBody() ?? [];
    const watchesDrift =
      isKept &&
      isPredicted(exchange) &&
      exchange.source.kind !== 'import' &&
      serverResponse &&
      mayDrift(route, serverResponse.status);
    const { sample, minConfidence } = route.fallback;
    return Object.assign(context, {
      cacheUpdate,
      // Reads on other routes must show a write, even one that would not be queued in an outage.
      isEvidence: isWriteResult || (isAnswer && isLasting),
      isEvidenceLost: !isKept && this.invalidation !== undefined,
      isLogged: isKept && (isLoggedWhole || mode !== 'live'),
      accuracySample: isAnswer && Math.random() < sample ? { minConfidence } : undefined,
      endpoint: watchesDrift ? () => endpointOf(route.match.path, context) : undefined,
      repairedShape: translation.repairedShape,
      invalidation: this.invalidation,
      route: route.name,
      at: exchange.startedAt,
      mode,
      mappingVersion: translation.mappingVersion,
      sample: exchange.source.kind === 'standby-sample' ? route.settings.standby?.sample : undefined,
      error: translation.error,
      miss: exchange.miss,
      sources: exchange.reply?.sources,
      serverResponse: isKept ? serverResponse : serverResponse && withBody(serverResponse, undefined),
      consumerResponse: isKept ? consumerResponse : withBody(consumerResponse, undefined),
      credential: this.dependencies.credentials.get(route.name)?.secret,
    });
  }

  /** Deciding on the headers spares Envoy the sending of a body that would only be dropped. */
  private dropUnlessRoomFor(headers: HeaderMap): void {
    const { recorder, limits } = this.dependencies;
    const length = contentLength(headers) ?? 0;
    const bodyBytes = length > limits.maxBodyBytes ? 0 : length * (this.exchange.route.translates ? 2 : 1);
    if (this.state === 'recording' && !recorder.hasRoom(bodyBytes)) this.state = 'dropped';
  }

  /** A write makes earlier recordings stale, whether or not it is recorded itself. */
  private invalidate(isBodiless: boolean, responseHeaders: HeaderMap): void {
    const { exchange } = this;
    const { invalidations } = this.dependencies.recorder;
    const { received, translated } = exchange.request;
    const { method, target, headers } = received;
    if (isStream(mediaType(headers))) return;
    const context = exchange.context(
      withBody(received, undefined),
      translated && withBody(translated, undefined),
    );
    const { callSet, operation } = exchange;
    const isPlainWrite = callSet?.protocol === 'rest' && operation === 'write';
    const writes = isPlainWrite
      ? undefined
      : callSet?.calls.filter(({ kind }) => kind !== 'read' || operation === 'read');
    this.invalidation = Object.assign(context, {
      method,
      subjects: writes?.flatMap((call) => call.subjects('write')),
      at: 'at' in exchange.source ? exchange.source.at : Date.now(),
      isWhole: isBodiless && !target.includes('?'),
      isUnrecorded: this.state !== 'recording' || callSet !== undefined,
    });
    invalidations.note(this.invalidation);
    for (const named of pathsNamedIn(responseHeaders, translated ?? received)) {
      const path = consumerPathOf(this.dependencies.routes, exchange, named)?.path ?? named;
      const consumerRequest = { ...context.consumerRequest, target: path };
      invalidations.note({ ...this.invalidation, consumerRequest, method: 'PUT' });
    }
  }
}

/** Returns the other paths that a write's response names. They count only on this API, whichever host they are on. */
function pathsNamedIn(headers: HeaderMap, { target }: HttpRequest): string[] {
  const base = `http://upstream${target}`;
  const paths = ['location', 'content-location'].flatMap((name) => {
    const url = header(headers, name);
    return url !== undefined && URL.canParse(url, base) ? [new URL(url, base).pathname] : [];
  });
  return paths.filter((path) => path !== target.split('?')[0]);
}
