import { randomUUID } from 'node:crypto';
import type { MockPlan } from '../mock/plan.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { isStream, mayBeJson, mediaType } from '../../foundation/http/media.js';
import {
  contentLength,
  header,
  isRead,
  isSuccess,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import type { Mode } from '../recording/recording.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import { Crossing, type Body, type Content } from './crossing.js';
import { answerByDummy } from './dummy.js';
import type { UpstreamFailure } from './health.js';
import { Leg } from './leg.js';
import type { Excess } from './load.js';
import * as policy from './policy.js';
import { STATUS_PATH, statusOf } from './queueing.js';
import { errorResponse, refusalResponse, type Direction } from './refusal.js';
import { findRepair } from './repair.js';
import { REPLAY_HEADER, replayMark } from './replay-mark.js';
import { finishRequest, forgetBytes, withHeaders, withoutOwnHeaders } from './rewrite.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';
import { StandIn, hangingKey, type Substitute } from './stand-in.js';
import { Witness } from './witness.js';

export type Step<Message> =
  /** Send `message` on, and do `read` with the body to come. Its body is new if it is not the one that was given. */
  | { action: 'forward'; message: Message; read: policy.Reading }
  /** End the exchange with Sqoin's own error. */
  | { action: 'refuse'; response: HttpResponse }
  /** Give this in place of the upstream's response. */
  | { action: 'answer'; response: HttpResponse };

/** Who made a response: the upstream, the proxy because the upstream failed, or the proxy for reasons of its own. */
export type Source = 'upstream' | Exclude<UpstreamFailure, 'unavailable'> | 'proxy';

export interface ExchangeOptions {
  /** Called before a slow step, with how long it may take. */
  onWait?: (timeoutMs: number) => void;
  /** On standby: the request headers that Envoy tells of when a request has failed. */
  shownOnFailure?: readonly string[] | undefined;
  /** The upstream's URL, where the door calls it itself. */
  origin?: string;
  /** Set for an exchange from the past, which is recorded but says nothing about the upstream now. */
  importedAt?: number;
  /** For one that an export has described: its API and its caller, as they were stored. */
  exported?: { origin?: string | undefined; caller: string } | undefined;
}

/** A failure to connect that takes this long is a timeout by another name. */
const SLOW_FAILURE_MS = 1000;

/**
 * One request and its response. A door calls `onRequest`, `onRequestBody`, `onResponse`, `onResponseBody`
 * and `end` in that order, and the body steps only where the step before asked to read.
 * A body that was only watched has already left, so its step gives nothing.
 */
export class Exchange {
  mode: Mode = 'live';
  private readonly startedAt: number;
  private readonly origin: string;
  private readonly crossing: Crossing;
  private readonly request: Leg<HttpRequest>;
  private response: Leg<HttpResponse> | undefined;
  /** What the consumer got in place of the upstream's response. */
  private substitute: HttpResponse | undefined;
  private readonly witness: Witness;
  private readonly standIn: StandIn;
  private readonly isReplay: boolean;
  private replayMark: string | undefined;

  constructor(
    private readonly services: Services,
    readonly route: Route,
    private readonly parameters: ReadonlyMap<string, string>,
    head: HttpRequest,
    private readonly options: ExchangeOptions,
  ) {
    const request = withoutOwnHeaders(head);
    this.startedAt = options.importedAt ?? Date.now();
    this.origin = options.exported?.origin ?? originOf(options.origin ?? services.origin, request, route);
    const onWait = (timeoutMs: number) => options.onWait?.(timeoutMs);
    this.crossing = new Crossing(services, route, parameters, request, onWait);
    this.standIn = new StandIn(services, route, this.crossing, {
      isDirect: options.origin !== undefined,
      now: this.startedAt,
      onWait,
    });
    this.isReplay =
      request !== head &&
      services.writes?.isReplayToken(header(head.headers, REPLAY_HEADER), head.method) === true;
    // The first attempt has the key already, so that the server can tell a replay for a repeat of it.
    const needsKey = policy.queues(route, request.method) && !request.headers.has('idempotency-key');
    this.request = new Leg(needsKey ? withHeaders(request, { 'idempotency-key': randomUUID() }) : request);
    const inquiryOf = (consumer: HttpRequest, server: HttpRequest | undefined) =>
      this.inquiry(consumer, server);
    this.witness = new Witness(services, route, this.request, inquiryOf, options.importedAt);
  }

  /** In place of a request step, under too much load. Gives nothing where the request can go on without Sqoin. */
  turnAway(limit: Excess): HttpResponse | undefined {
    const { route, services } = this;
    const isNeeded =
      policy.needsSqoin(route) ||
      route.translates ||
      services.catalog.hasRepairs(route.name) ||
      this.isReplay ||
      services.writes?.hasBacklog === true ||
      this.request.received.target.startsWith(STATUS_PATH);
    services.metrics.overloads.inc({ route: route.name, limit, action: isNeeded ? 'refused' : 'passed' });
    this.witness.isRecorded = false;
    if (!isNeeded) {
      // Whether it will succeed, nobody will see.
      this.witness.shed();
      this.witness.noteChange(false);
      return undefined;
    }
    this.mode = 'refused';
    const problem = `Sqoin has more to do than limits.${limit} (${services.limits[limit]}) allows; the request was not sent`;
    this.substitute = withHeaders(errorResponse(503, 'OVERLOADED', problem), { 'retry-after': '1' });
    return withHeaders(this.substitute, {
      [REPLAY_HEADER]: this.isReplay ? replayMark('overflow', 503, false) : undefined,
    });
  }

  async onRequest(hasBody: boolean): Promise<Step<HttpRequest>> {
    const { route, request } = this;
    const { method, target, headers } = request.received;
    const { writes, limits } = this.services;
    if (writes && isRead(method) && target.startsWith(STATUS_PATH)) return this.answerStatus(writes);
    this.inspectSample(undefined);
    request.isWhole = !hasBody || contentLength(headers) === 0;
    if (request.isWhole) return this.sendRequest('none');
    const canBeHeld =
      (contentLength(headers) ?? 0) <= limits.maxBodyBytes && !policy.isConversation(method, headers);
    if (route.dummy) return canBeHeld ? hold(request) : this.sendRequest('unread');
    if (policy.translatesRequest(route, request.received)) {
      const obstacle = this.crossing.obstacleIn(request.received);
      return obstacle ? this.sendRequest(obstacle) : hold(request);
    }
    request.read = this.witness.readingOf(request.received);
    // Held, since a failure to connect would otherwise come before the body that its answer depends on.
    const isNeeded = policy.queues(route, method)
      ? canBeHeld
      : policy.predicts(route, method) && this.witness.wantsBody(request.received);
    return isNeeded ? hold(request) : this.sendRequest('unread');
  }

  /** In place of the request steps, on standby: Envoy has sent the request, and tells of it now that it has failed. */
  async onRequestGone(hasBody: boolean): Promise<void> {
    const { request, route, services, options } = this;
    request.sent = request.received;
    if (!hasBody && policy.predicts(route, request.received.method)) {
      options.onWait?.(2 * services.deadlineMs);
      const inquiry = this.inquiry(request.received, request.sent);
      request.isWhole = await services.blindSpots.isClear(route.name, inquiry, options.shownOnFailure ?? []);
    }
    // With headers missing, it would be recorded as somebody else's.
    this.witness.isRecorded = false;
  }

  async onRequestBody(body: Body): Promise<Step<HttpRequest> | undefined> {
    this.request.addBody(body, this.services.limits.maxBodyBytes);
    return this.request.read === 'hold' ? this.sendRequest(body) : undefined;
  }

  /** `wasRetried` says that the proxy made an attempt before the one that `source` tells of. */
  async onResponse(
    head: HttpResponse,
    hasBody: boolean,
    source: Source,
    wasRetried = false,
  ): Promise<Step<HttpResponse>> {
    const received = withoutOwnHeaders(head);
    if (this.isReplay) this.replayMark = replayMark(source, head.status, wasRetried);
    if (source !== 'upstream') return this.onLocalReply(received, source, wasRetried);

    const { route, request, crossing } = this;
    const { status, headers } = received;
    const response = (this.response = new Leg(received));
    this.reportHealth(policy.saysUnavailable(status) ? 'unavailable' : undefined);
    this.witness.shedUnlessRoomFor(received);
    this.inspectSample(headers);
    if (isSuccess(status)) this.witness.noteChange(request.isWhole && !request.hasBody);
    if (request.read === 'hold' && !request.sent && route.translates) return this.refuseUnseenRequest();
    const isOutage =
      route.fallback.onStatus.some((one) => one === status) && this.options.importedAt === undefined;
    const answer = isOutage ? await this.standInAfter('unavailable', wasRetried) : undefined;
    if (answer) return answer;

    if (policy.forbidsStoring(route, headers)) this.witness.isRecorded = false;
    if (status === 101 || isStream(mediaType(headers))) return this.sendResponse(response, 'unread');
    const isBodiless = request.received.method === 'HEAD' || status === 204 || status === 304;
    response.isWhole = !hasBody || isBodiless || contentLength(headers) === 0;
    if (response.isWhole) return this.sendResponse(response, 'none');
    const obstacle = crossing.obstacleIn(received);
    if (!obstacle)
      crossing.repair = findRepair(
        this.services.catalog,
        route,
        this.inquiry(request.received, request.sent),
        status,
      );
    const isTranslated =
      policy.translationOf(route, status)?.needsBody && (isSuccess(status) || mayBeJson(mediaType(headers)));
    if (isTranslated || crossing.repair)
      return obstacle ? this.sendResponse(response, obstacle) : hold(response);
    response.read = this.witness.readingOf(received);
    return this.sendResponse(response, 'unread');
  }

  async onResponseBody(body: Body): Promise<Step<HttpResponse> | undefined> {
    const { response } = this;
    response?.addBody(body, this.services.limits.maxBodyBytes);
    return response?.read === 'hold' ? this.sendResponse(response, body) : undefined;
  }

  /** Counts and records the exchange, if it came as far as a response. Returns whether it is to be recorded. */
  end(addedLatencyMs: number): boolean {
    const { route, mode, response, crossing } = this;
    const { metrics } = this.services;
    const consumerResponse = this.substitute ?? response?.forRecord()[1];
    const isImported = this.options.importedAt !== undefined;
    // Nobody was waiting for a replay that failed, or for a question about the past.
    if (!consumerResponse || ((this.isReplay || isImported) && mode !== 'live' && mode !== 'refused'))
      return false;
    if (!isImported) {
      const isOutage = mode === 'live' && policy.saysUnavailable(consumerResponse.status);
      metrics.requests.inc({ route: route.name, mode: isOutage ? 'failed' : mode });
      metrics.addedLatency.observe({ route: route.name }, addedLatencyMs / 1000);
    }
    return this.witness.record({
      mode,
      at: this.startedAt,
      crossing,
      response,
      consumerResponse,
      sources: this.standIn.sources,
    });
  }

  private inspectSample(responseHeaders: HeaderMap | undefined): void {
    const { received } = this.request;
    const shown = this.options.shownOnFailure;
    if (shown && policy.predicts(this.route, received.method))
      this.services.blindSpots.inspect(
        this.route.name,
        this.inquiry(received, undefined),
        shown,
        responseHeaders,
      );
  }

  private inquiry<Sent extends HttpRequest | undefined>(consumerRequest: HttpRequest, serverRequest: Sent) {
    const dependsOnHeaders = this.route.request?.readsHeaders ?? false;
    return {
      origin: this.origin,
      consumerRequest,
      serverRequest,
      dependsOnHeaders,
      caller: this.options.exported?.caller,
    };
  }

  private async sendRequest(content: Content): Promise<Step<HttpRequest>> {
    const { route, request } = this;
    const isLive = !this.isReplay && this.options.importedAt === undefined;
    if (route.dummy && isLive) return this.answerByDummy(route.dummy);
    const result = await this.crossing.request(request.received, content);
    if (result instanceof SqoinError) return this.refuse('request', result);
    request.sent = result;
    const substitute =
      isLive && this.standIn.mayStepIn(request.received.method)
        ? await this.standIn.beforeSending(this.inquiry(request.received, result), request.isWhole)
        : undefined;
    if (substitute) return this.answer(substitute);
    if (!this.witness.isRecorded && !policy.isCovered(route, request.received.method)) request.forgetBody();
    const readsResponse = this.witness.isRecorded || route.response !== undefined || route.errors.size > 0;
    const message = finishRequest(result, this.services.credentials.get(route.name), readsResponse);
    return { action: 'forward', message, read: content === 'unread' ? request.read : 'skip' };
  }

  private async sendResponse(response: Leg<HttpResponse>, content: Content): Promise<Step<HttpResponse>> {
    const { crossing } = this;
    const result = await crossing.response(response.received, content);
    if (result instanceof SqoinError) return this.refuse('response', result);
    response.sent = result;
    const message = withHeaders(result, {
      'x-sqoin-mode': 'live',
      'x-sqoin-mapping': crossing.mappingVersion,
      'x-sqoin-untranslated': crossing.error,
      [REPLAY_HEADER]: this.replayMark,
    });
    const { status } = response.received;
    const describesUnsentBody =
      status === 304 || (this.request.received.method === 'HEAD' && isSuccess(status));
    if (describesUnsentBody && this.route.response?.needsBody) forgetBytes(message.headers);
    if (!this.witness.isRecorded) response.forgetBody();
    return { action: 'forward', message, read: content === 'unread' ? response.read : 'skip' };
  }

  private async onLocalReply(
    reply: HttpResponse,
    source: Exclude<Source, 'upstream'>,
    wasRetried: boolean,
  ): Promise<Step<HttpResponse>> {
    if (source !== 'proxy') this.reportHealth(source);
    const answer = source === 'proxy' ? undefined : await this.standInAfter(source, wasRetried);
    if (answer) return answer;
    this.mode = 'failed';
    this.substitute = reply;
    return { action: 'forward', message: this.marked(reply), read: 'skip' };
  }

  private async standInAfter(
    failure: UpstreamFailure,
    wasRetried: boolean,
  ): Promise<Step<never> | undefined> {
    const { received, sent, isWhole } = this.request;
    if (!sent || this.isReplay) return undefined;
    const substitute = await this.standIn.afterFailure(
      this.inquiry(received, sent),
      isWhole,
      failure,
      wasRetried,
    );
    return substitute && this.answer(substitute);
  }

  private async answerByDummy(plan: MockPlan): Promise<Step<never>> {
    const { services, route, request, parameters } = this;
    this.options.onWait?.(2 * services.deadlineMs);
    try {
      const response = await answerByDummy(
        services,
        route,
        plan,
        parameters,
        this.inquiry(request.received, undefined),
        request.isWhole,
      );
      return this.answer(this.standIn.flagged('dummy', response));
    } catch (error) {
      if (error instanceof SqoinError) return this.refuse('request', error);
      throw error;
    }
  }

  private async answerStatus(writes: WriteQueue): Promise<Step<never>> {
    this.witness.isRecorded = false;
    this.options.onWait?.(this.services.deadlineMs);
    return this.answer(
      this.standIn.flagged('queued', await statusOf(writes, this.inquiry(this.request.received, undefined))),
    );
  }

  private answer({ mode, response }: Substitute): Step<never> {
    this.mode = mode;
    this.substitute = response;
    const { status, headers, body = Buffer.alloc(0) } = response;
    const length = status === 204 || status === 304 ? undefined : String(body.length);
    const sent = { status, headers, body: this.request.received.method === 'HEAD' ? Buffer.alloc(0) : body };
    return { action: 'answer', response: withHeaders(sent, { 'content-length': length }) };
  }

  /** Tells a replay what became of it. */
  private marked(response: HttpResponse): HttpResponse {
    return this.replayMark === undefined
      ? response
      : withHeaders(response, { [REPLAY_HEADER]: this.replayMark });
  }

  private refuse(direction: Direction, error: SqoinError): { action: 'refuse'; response: HttpResponse } {
    this.crossing.count(direction, error, 'refused');
    this.mode = 'refused';
    this.substitute = refusalResponse(direction, error);
    return { action: 'refuse', response: this.marked(this.substitute) };
  }

  /** The upstream answered a request whose body Envoy never showed, and so got it untranslated. */
  private refuseUnseenRequest(): Step<HttpResponse> {
    this.services.metrics.envoyMistakes.inc({ setting: 'allow_mode_override' });
    const problem =
      'Envoy sent the request on without showing its body; set allow_mode_override: true on the filter';
    return this.refuse('response', new SqoinError('ENVOY_MISCONFIGURED', problem));
  }

  private reportHealth(failure: UpstreamFailure | undefined): void {
    // A router may answer the replayer's probe while all behind it hangs.
    const isProbe = this.isReplay && this.request.received.method === 'HEAD';
    if (this.options.importedAt !== undefined || isProbe) return;
    const { services, route, origin } = this;
    services.health.report(route.name, failure);
    const isSlow = failure === 'connect_failure' && Date.now() - this.startedAt >= SLOW_FAILURE_MS;
    const hasHung = failure === 'timeout' || isSlow;
    if (hasHung || services.timeouts.anyHangs)
      services.timeouts.report(hangingKey(route, { origin }), hasHung);
  }
}

function hold<Message extends HttpRequest | HttpResponse>(leg: Leg<Message>): Step<Message> {
  leg.read = 'hold';
  return { action: 'forward', message: leg.received, read: 'hold' };
}

/** A known URL counts without its scheme, so that `POST /translate` and Envoy share recordings of the same API. */
function originOf(url: string | undefined, { host }: HttpRequest, { match }: Route): string {
  if (url === undefined) return host.toLowerCase();
  // Behind one URL, a route for one host may still be another tenant's.
  return (url.replace(/^https?:\/\/|\/$/g, '') + (match.hostPattern ? ` ${host}` : '')).toLowerCase();
}
