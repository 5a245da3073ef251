import type { Limits } from '../../../foundation/config/settings.js';
import { codecFor, declaredCodec } from '../../../foundation/http/codecs/index.js';
import { withReadableEncodings } from '../../../foundation/http/encoding.js';
import { isStream, mediaType } from '../../../foundation/http/media.js';
import {
  contentLength,
  headerItems,
  withBody,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import type { Metrics } from '../../../foundation/telemetry/metrics.js';
import { endpointOf } from '../../drift/endpoint.js';
import type { Recorder } from '../../recording/recorder.js';
import type { ObservedInvalidation } from '../../recording/recording.js';
import type { Exchange } from '../exchange.js';
import { forbidsStoring, hasOutageCover, isPredicted, mayRecord } from '../policy.js';
import { QUEUE_STATUS_PATH } from '../replies.js';
import type { ExchangeOutcome, Stage, StageHooks } from '../stage.js';
import { mayDrift } from '../translation/repair.js';

interface Dependencies {
  recorder: Recorder;
  /** The routes' credentials are removed from what is recorded, in case the upstream echoes one. */
  credentials: ReadonlyMap<string, { secret: string }>;
  limits: Limits;
  metrics: Metrics;
}

/** These statuses describe the moment and not the request, so they are no answer in a later outage. */
const TRANSIENT_STATUSES = new Set([206, 304, 408, 409, 412, 416, 423, 425, 429]);

/** Copies each exchange to the recorder, and invalidates the recordings that a write makes stale. It delays nothing. */
export function recordingTap(dependencies: Dependencies): Stage {
  return (exchange) => new RecordingTap(dependencies, exchange);
}

class RecordingTap implements StageHooks {
  /** `dropped` means that the exchange would have been recorded if the recorder had had room. */
  private state: 'recording' | 'excluded' | 'dropped';
  private invalidation: ObservedInvalidation | undefined;

  constructor(
    private readonly dependencies: Dependencies,
    private readonly exchange: Exchange,
  ) {
    const { source, request } = exchange;
    // A standby failure lacks most of its headers, so it could be recorded as another caller's.
    const isExcluded =
      source.kind === 'standby-failure' || request.received.target.startsWith(QUEUE_STATUS_PATH);
    this.state = !isExcluded && mayRecord(exchange) ? 'recording' : 'excluded';
    this.dropUnlessRoomFor(request.received.headers);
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
    const { route, request, profile } = this.exchange;
    const { headers } = response;
    this.dropUnlessRoomFor(headers);
    if (profile.succeeded(response)) this.invalidate(request.isComplete && !request.hasBody);
    if (this.state !== 'recording' || forbidsStoring(route, headers)) return undefined;
    // A redirect of unknown length tends to be empty, whatever its content type.
    const isRedirect = contentLength(headers) === undefined && headers.has('location');
    return isRedirect || declaredCodec(mediaType(headers)) ? 'tee' : undefined;
  }

  onEnd(outcome: ExchangeOutcome | undefined): void {
    const { exchange } = this;
    const { route, response, mode, wasShed, reply } = exchange;
    if (wasShed && !reply) {
      // The response will bypass Sqoin, so assume that the write succeeds and invalidate now.
      this.state = 'dropped';
      this.invalidate(false);
    }
    if (!outcome) return;
    if (this.state === 'dropped') this.dependencies.metrics.droppedRecordings.inc({ reason: 'buffer_full' });
    if (this.state !== 'recording' || wasShed) return;
    const isFromUpstream = response && (mode === 'live' || mode === 'refused');
    if (isFromUpstream && forbidsStoring(route, response.received.headers)) return;
    // A response that passed unread, such as a download, is not recorded.
    if (mode !== 'live' || response?.isComplete) exchange.wasRecorded = this.record(outcome.response);
  }

  /** Deciding on the headers spares Envoy the sending of a body that would only be dropped. */
  private dropUnlessRoomFor(headers: HeaderMap): void {
    const { recorder, limits } = this.dependencies;
    const length = contentLength(headers) ?? 0;
    const bodyBytes = length > limits.maxBodyBytes ? 0 : length * (this.exchange.route.translates ? 2 : 1);
    if (this.state === 'recording' && !recorder.hasRoom(bodyBytes)) this.state = 'dropped';
  }

  /** A write makes earlier recordings stale, whether or not it is recorded itself. */
  private invalidate(isBodiless: boolean): void {
    const { exchange } = this;
    const { received, translated } = exchange.request;
    const { method, target, headers } = received;
    if (exchange.operation !== 'write' || isStream(mediaType(headers))) return;
    const context = exchange.context(
      withBody(received, undefined),
      translated && withBody(translated, undefined),
    );
    this.invalidation = Object.assign(context, {
      method,
      at: exchange.source.kind === 'import' ? exchange.source.at : Date.now(),
      isWhole: isBodiless && !target.includes('?'),
      isUnrecorded: this.state === 'dropped',
    });
    this.dependencies.recorder.invalidations.note(this.invalidation);
  }

  /** Returns whether the recorder took the exchange. */
  private record(consumerResponse: HttpResponse): boolean {
    const { exchange } = this;
    const { route, request, mode, operation, translation } = exchange;
    const isAuthoritative =
      mode === 'live' &&
      request.isComplete &&
      translation.error === undefined &&
      isReusable(consumerResponse);
    const isAnswer = isAuthoritative && hasOutageCover(exchange);
    // Reads on other routes must show a write, even one that would not be queued in an outage.
    const isEvidence = isAnswer || (isAuthoritative && operation === 'write');
    const isLogged = route.isConfigured || operation === 'read';
    if (!isLogged && !isEvidence) return false;

    const context = exchange.context(...request.withoutPartialBody());
    const [serverResponse] = exchange.response?.withoutPartialBody() ?? [];
    const watchesDrift =
      isPredicted(exchange) &&
      exchange.source.kind !== 'import' &&
      serverResponse &&
      mayDrift(route, serverResponse.status);
    const { sample, minConfidence } = route.fallback;
    const observation = Object.assign(context, {
      isAnswer,
      isEvidence,
      isLogged,
      accuracySample: isAnswer && Math.random() < sample ? { minConfidence } : undefined,
      endpoint: watchesDrift ? endpointOf(route.match.path, context) : undefined,
      repairedShape: translation.repairedShape,
      invalidation: this.invalidation,
      route: route.name,
      at: exchange.startedAt,
      mode,
      mappingVersion: translation.mappingVersion,
      error: translation.error,
      sources: exchange.reply?.sources,
      serverResponse,
      consumerResponse,
      credential: this.dependencies.credentials.get(route.name)?.secret,
    });
    return this.dependencies.recorder.record(observation);
  }
}

/** Whether a response would still be the right answer to its request in a later outage. */
function isReusable({ status, headers }: HttpResponse): boolean {
  const isTransient = status < 200 || status >= 500 || TRANSIENT_STATUSES.has(status);
  return !isTransient && !headerItems(headers, 'vary').includes('*');
}
