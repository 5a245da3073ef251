import {
  isUnavailable,
  withBody,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import type { ExchangeRunner, NextAction } from '../gateway/exchange-runner.js';
import type { RequestSource } from '../gateway/exchange.js';
import type { Gateway } from '../gateway/gateway.js';
import type { LoadMonitor } from '../gateway/load-monitor.js';
import type { ReceivedBody } from '../gateway/message-state.js';
import { coversStatus } from '../gateway/policy.js';
import { errorResponse, type MessageDirection } from '../gateway/replies.js';
import { reportMisconfiguration, type Telemetry } from '../gateway/telemetry.js';
import {
  bodyModeFor,
  changes,
  immediateResponse,
  modeOverride,
  readRequest,
  readResponse,
} from './messages.js';
import {
  BodyMode,
  type Attributes,
  type CommonResponse,
  type HttpBody,
  type HttpHeaders,
  type ProcessingRequest,
  type ProcessingResponse,
} from './protocol.js';
import { responseSourceOf, wasRetried } from './response-source.js';
import { failedRequest, requestSourceOf, tappedFailure } from './standby.js';
import { MAX_TAP_WAIT_MS, type TapReceiver } from './tap/receiver.js';
import type { CallHandler, GrpcCall } from './transport/transport.js';

export interface AdapterOptions extends Telemetry {
  /** This is called for each exchange, so that a reload takes effect at once. */
  gateway: () => Gateway;
  load: LoadMonitor;
  /** Returns `fallback.deadlineMs`. */
  deadlineMs: () => number;
  tap: Pick<TapReceiver, 'catchUp' | 'streamAccessLogs' | 'drain'>;
}

/** The state of one direction of the call. */
interface Side {
  /** The message as Envoy now has it, against which mutations are worked out. */
  current: HttpRequest | HttpResponse | undefined;
  /** The mode of the body that is awaited. */
  mode: BodyMode;
  chunks: Buffer[];
  size: number;
}

const TIMEOUT_MARGIN_SECONDS = 2;
const UNCHANGED = { response: {} };

/** Drives the pipeline for one ext_proc call. Envoy's messages are handled one at a time, and each gets one reply. */
export class EnvoyAdapter implements CallHandler<ProcessingRequest> {
  private readonly gateway: Gateway;
  private readonly source: RequestSource;
  private runner: ExchangeRunner | undefined;
  private readonly sides: Record<MessageDirection, Side> = {
    request: { current: undefined, mode: BodyMode.NONE, chunks: [], size: 0 },
    response: { current: undefined, mode: BodyMode.NONE, chunks: [], size: 0 },
  };
  private handled = Promise.resolve();
  private sentAt = 0;
  private busyMs = 0;
  private hasExtendedTimeout = false;
  private isDone = false;
  private isClosed = false;

  constructor(
    private readonly call: GrpcCall<ProcessingResponse>,
    private readonly options: AdapterOptions,
  ) {
    this.gateway = options.gateway();
    this.source = requestSourceOf(call);
    options.load.inFlight++;
  }

  onMessage(message: ProcessingRequest, sentBy: number): void {
    this.handled = this.handled.then(() => this.respond(message, sentBy));
  }

  onEnd(): void {
    this.onClose();
  }

  /** Envoy ends a call by resetting its stream, so a cancelled call is a normal end. */
  onClose(): void {
    if (!this.isClosed) void this.handled.then(() => this.close());
  }

  private async respond(message: ProcessingRequest, sentBy: number): Promise<void> {
    if (this.isClosed) return;
    const startedAt = performance.now();
    this.sentAt = sentBy;
    this.hasExtendedTimeout = false;
    let reply: ProcessingResponse;
    try {
      reply = await this.handle(message);
    } catch (error) {
      this.options.log.error({ route: this.runner?.exchange.route.name, err: error }, 'An exchange failed');
      reply = this.finish(
        immediateResponse(errorResponse(500, 'INTERNAL', 'Sqoin failed; its log has the cause')),
      );
    }
    this.call.write(reply);
    this.busyMs += performance.now() - startedAt;
    // Once the call is closed Envoy carries on alone, so a WebSocket or a download no longer depends on Sqoin.
    if (this.isDone) this.close();
  }

  private handle(message: ProcessingRequest): Promise<ProcessingResponse> {
    if (message.request_headers) return this.onRequestHeaders(message.request_headers);
    if (message.response_headers) return this.onResponseHeaders(message.response_headers, message);
    if (message.request_body) return this.onBody('request', message.request_body);
    if (message.response_body) return this.onBody('response', message.response_body);
    return this.onTrailers(message.request_trailers ? 'request' : 'response');
  }

  private begin(request: HttpRequest): ExchangeRunner {
    this.runner = this.gateway.begin(request, this.source, (timeoutMs) => this.extendTimeout(timeoutMs));
    this.runner.exchange.sentAt = this.sentAt;
    return this.runner;
  }

  private async onRequestHeaders(message: HttpHeaders): Promise<ProcessingResponse> {
    const request = readRequest(message);
    const runner = this.begin(request);
    const { name, settings } = runner.exchange.route;
    if (this.source.kind === 'standby-sample' && !settings.standby)
      reportMisconfiguration(
        this.options,
        'standby',
        `Envoy has the route ${name} on standby, and Sqoin does not`,
      );
    return this.replyToHeaders('request', request, await runner.onRequestHeaders(!message.end_of_stream));
  }

  private async onResponseHeaders(
    message: HttpHeaders,
    context: ProcessingRequest,
  ): Promise<ProcessingResponse> {
    const response = readResponse(message);
    const { attributes } = context;
    let { runner } = this;
    if (this.source.kind === 'standby-failure') runner = await this.beginFailed(attributes);
    else if (this.source.kind === 'tap-failure') runner = await this.beginTapped(context, response.status);
    // With no runner, a filter before this one has answered. A sample's failure is reported again by the failure filter.
    if (!runner || (this.source.kind === 'standby-sample' && isUnavailable(response.status)))
      return this.finish({ response_headers: UNCHANGED });
    const source = responseSourceOf(attributes, response.status);
    if (source === undefined) {
      const problem = "Envoy's filter needs response_attributes: response.flags and response.code_details";
      reportMisconfiguration(this.options, 'response_attributes', problem);
    }
    const next = await runner.onResponseHeaders(
      response,
      !message.end_of_stream,
      source ?? 'upstream',
      wasRetried(attributes),
    );
    const reply = this.replyToHeaders('response', response, next);
    this.isDone ||= this.sides.response.mode === BodyMode.NONE;
    return reply;
  }

  /** On a standby route, Sqoin first hears of a request when it has failed. Without a runner, the error stands. */
  private async beginFailed(attributes: Attributes | undefined): Promise<ExchangeRunner | undefined> {
    const failed = failedRequest(attributes);
    if (!failed)
      reportMisconfiguration(this.options, 'standby', 'Outages on standby need Envoy 1.37 or later');
    if (!failed || !this.gateway.match(failed.request).route.settings.standby) return undefined;
    const runner = this.begin(failed.request);
    return (await runner.onRequestHeaders(failed.hasBody)).action === 'forward' ? runner : undefined;
  }

  /** On a tapped route, the failure may have overtaken the batch with the latest responses, so it waits for that. */
  private async beginTapped(context: ProcessingRequest, status: number): Promise<ExchangeRunner | undefined> {
    const failed = tappedFailure(context);
    if (!failed) return undefined;
    const { head, body } = failed.request;
    const { route } = this.gateway.match(head);
    if (!route.settings.standby) return undefined;
    const isPassedOn =
      responseSourceOf(context.attributes, status) === 'upstream' && !coversStatus(route, status);
    this.extendTimeout(MAX_TAP_WAIT_MS + this.options.deadlineMs());
    const isCurrent = isPassedOn || (await this.options.tap.catchUp(failed.position));
    const runner = this.begin(head);
    // The wait for the batch is no sign of overload.
    runner.exchange.sentAt = undefined;
    let next = await runner.onRequestHeaders(body !== undefined);
    if (body && next.action === 'forward' && next.bodyUse !== 'skip')
      next = (await runner.onRequestBody(body)) ?? next;
    // No stage answers a request that is incomplete.
    runner.exchange.request.isComplete &&= isCurrent;
    return next.action === 'forward' ? runner : undefined;
  }

  private replyToHeaders<Message extends HttpRequest | HttpResponse>(
    direction: MessageDirection,
    received: Message,
    next: NextAction<Message>,
  ): ProcessingResponse {
    if (next.action === 'bypass') return this.finish({ request_headers: UNCHANGED });
    // An outage answer replaces the response in place, so that Envoy's other response filters still run on it.
    if (next.action === 'reply' && (next.isRefusal || direction === 'request'))
      return this.finish(immediateResponse(next.response));
    const side = this.sides[direction];
    side.current = next.action === 'reply' ? next.response : next.message;
    side.mode = next.action === 'reply' ? BodyMode.NONE : bodyModeFor(next.bodyUse, received.headers);
    const reply = { response: changes(received, side.current, 'headers') };
    const mode_override = modeOverride(this.sides.request.mode, this.sides.response.mode);
    return direction === 'request'
      ? { request_headers: reply, mode_override }
      : { response_headers: reply, mode_override };
  }

  private async onBody(direction: MessageDirection, message: HttpBody): Promise<ProcessingResponse> {
    const { runner } = this;
    const side = this.sides[direction];
    const { mode, current } = side;
    const unchanged = bodyReply(direction, {});
    if (!runner || !current || mode === BodyMode.NONE) return unchanged;
    side.size += message.body?.length ?? 0;
    this.options.load.heldBytes += message.body?.length ?? 0;
    const body = mode === BodyMode.STREAMED ? this.collect(side, message) : wholeBody(mode, message);
    if (!body) return unchanged;

    side.mode = BodyMode.NONE;
    runner.exchange.sentAt = this.sentAt;
    const next = await (direction === 'request' ? runner.onRequestBody(body) : runner.onResponseBody(body));
    this.isDone ||= direction === 'response' || next?.action === 'bypass';
    if (next?.action === 'reply') return this.finish(immediateResponse(next.response));
    if (next?.action !== 'forward') return unchanged;
    return bodyReply(direction, changes(withBody(current, body.bytes), next.message, 'body'));
  }

  private async onTrailers(direction: MessageDirection): Promise<ProcessingResponse> {
    if (this.sides[direction].mode === BodyMode.STREAMED)
      await this.onBody(direction, { end_of_stream: true });
    return direction === 'request' ? { request_trailers: {} } : { response_trailers: {} };
  }

  /** Returns a streamed body at its end, or an incomplete one as soon as it is too large to keep. */
  private collect(side: Side, { body: chunk, end_of_stream: isLast }: HttpBody): ReceivedBody | undefined {
    if (chunk?.length) side.chunks.push(chunk);
    const fits = side.size <= this.gateway.limits.maxBodyBytes;
    if (fits && !isLast) return undefined;
    const chunks = side.chunks.splice(0);
    return { bytes: Buffer.concat(fits ? chunks : []), isComplete: fits };
  }

  private finish(lastReply: ProcessingResponse): ProcessingResponse {
    this.isDone = true;
    return lastReply;
  }

  private extendTimeout(timeoutMs: number): void {
    // Envoy grants one extension for each message.
    if (this.isClosed || this.hasExtendedTimeout) return;
    this.hasExtendedTimeout = true;
    this.call.write({
      override_message_timeout: { seconds: Math.ceil(timeoutMs / 1000) + TIMEOUT_MARGIN_SECONDS },
    });
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.call.end();
    const { load } = this.options;
    load.inFlight--;
    load.heldBytes -= this.sides.request.size + this.sides.response.size;
    this.runner?.end(this.busyMs);
  }
}

const bodyReply = (direction: MessageDirection, response: CommonResponse): ProcessingResponse =>
  direction === 'request' ? { request_body: { response } } : { response_body: { response } };

/** A BUFFERED body is whole even when it does not end the stream, because trailers may follow it. */
function wholeBody(mode: BodyMode, { body, end_of_stream: isLast = false }: HttpBody): ReceivedBody {
  return { bytes: body?.length ? body : Buffer.alloc(0), isComplete: isLast || mode === BodyMode.BUFFERED };
}
