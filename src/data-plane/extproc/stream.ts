import type { StandbyStream } from '../../engines/envoy-config/filter.js';
import type { Body } from '../gateway/crossing.js';
import type { Exchange, Step } from '../gateway/exchange.js';
import type { Gateway } from '../gateway/gateway.js';
import { waitingSince } from '../gateway/heavy-mappings.js';
import { noteMistake } from '../gateway/mistakes.js';
import { saysUnavailable } from '../gateway/policy.js';
import { errorResponse, type Direction } from '../gateway/refusal.js';
import { withBody, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { Call, Handler } from './transport/builtin/call.js';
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
import { sourceOf, wasRetried } from './response-source.js';
import { failedRequest } from './standby.js';

export type ProcessingCall = Call<ProcessingRequest, ProcessingResponse>;

/** One direction of the stream. */
interface Side {
  /** The message as Envoy now has it, against which changes are worked out. */
  current: HttpRequest | HttpResponse | undefined;
  /** The mode of the body that is awaited. */
  mode: BodyMode;
  chunks: Buffer[];
  size: number;
}

const TIMEOUT_MARGIN_SECONDS = 2;
const UNCHANGED = { response: {} };

/** Envoy's side of one exchange. Messages are handled one at a time, and each gets exactly one reply. */
export class ProcessingStream implements Handler<ProcessingRequest> {
  private exchange: Exchange | undefined;
  private readonly sides: Record<Direction, Side> = {
    request: { current: undefined, mode: BodyMode.NONE, chunks: [], size: 0 },
    response: { current: undefined, mode: BodyMode.NONE, chunks: [], size: 0 },
  };
  private handled = Promise.resolve();
  private busyMs = 0;
  private heldBytes = 0;
  private hasAskedForTime = false;
  private isDone = false;
  private isClosed = false;

  constructor(
    private readonly call: ProcessingCall,
    private readonly gateway: Gateway,
    private readonly standby: StandbyStream | undefined,
    private readonly onFinished: () => void,
  ) {
    gateway.services.load.inFlight++;
  }

  onMessage(message: ProcessingRequest, sentBy: number): void {
    this.handled = this.handled.then(() => this.respond(message, sentBy));
  }

  onEnd(): void {
    this.onClose();
  }

  /** Envoy ends a stream by resetting it, so a cancelled call is a normal end. */
  onClose(): void {
    if (!this.isClosed) void this.handled.then(() => this.close());
  }

  private async respond(message: ProcessingRequest, sentBy: number): Promise<void> {
    if (this.isClosed) return;
    const startedAt = performance.now();
    this.hasAskedForTime = false;
    let reply: ProcessingResponse;
    try {
      reply = await this.handle(message, sentBy);
    } catch (error) {
      this.gateway.services.log.error({ route: this.exchange?.route.name, err: error }, 'An exchange failed');
      reply = this.finish(errorResponse(500, 'INTERNAL', 'Sqoin failed; its log has the cause'));
    }
    this.call.write(reply);
    this.busyMs += performance.now() - startedAt;
    // Hanging up frees a WebSocket or a download from the processor: Envoy carries on alone.
    if (this.isDone) this.close();
  }

  private handle(message: ProcessingRequest, sentBy: number): Promise<ProcessingResponse> {
    if (message.request_headers) return this.onRequestHeaders(message.request_headers, sentBy);
    if (message.response_headers) return this.onResponseHeaders(message.response_headers, message, sentBy);
    if (message.request_body) return this.onBody('request', message.request_body, sentBy);
    if (message.response_body) return this.onBody('response', message.response_body, sentBy);
    return this.onTrailers(message.request_trailers ? 'request' : 'response', sentBy);
  }

  private async onRequestHeaders(message: HttpHeaders, sentBy: number): Promise<ProcessingResponse> {
    const request = readRequest(message);
    const exchange = this.begin(request);
    const { name, settings } = exchange.route;
    if (this.standby?.role === 'sample' && !settings.standby)
      noteMistake(
        this.gateway.services,
        'standby',
        `Envoy has the route ${name} on standby, and Sqoin does not`,
      );
    return (
      this.turnAway(exchange, 0, sentBy, { request_headers: UNCHANGED }) ??
      this.replyToHeaders('request', request, await exchange.onRequest(!message.end_of_stream))
    );
  }

  private begin(request: HttpRequest): Exchange {
    return (this.exchange = this.gateway.begin(request, {
      onWait: (timeoutMs) => this.askForTime(timeoutMs),
      shownOnFailure: this.standby?.shown,
    }));
  }

  /** Only a request is ever turned away. Once there is a response, the upstream has done its work. */
  private turnAway(exchange: Exchange, bytes: number, sentBy: number, unchanged: ProcessingResponse) {
    const { load, limits } = this.gateway.services;
    const excess = load.excess(limits, bytes, Math.min(sentBy, waitingSince(exchange.route.name)));
    if (!excess) return undefined;
    this.isDone = true;
    const refusal = exchange.turnAway(excess);
    return refusal ? immediateResponse(refusal) : unchanged;
  }

  private async onTrailers(direction: Direction, sentBy: number): Promise<ProcessingResponse> {
    if (this.sides[direction].mode === BodyMode.STREAMED)
      await this.onBody(direction, { end_of_stream: true }, sentBy);
    return direction === 'request' ? { request_trailers: {} } : { response_trailers: {} };
  }

  private async onResponseHeaders(
    message: HttpHeaders,
    { attributes }: ProcessingRequest,
    sentBy: number,
  ): Promise<ProcessingResponse> {
    const response = readResponse(message);
    if (this.standby?.role === 'failure') await this.catchUpWith(attributes, sentBy);
    // A filter before this one answered the request itself, or the filter for failures is about to ask.
    if (
      !this.exchange ||
      this.isDone ||
      (this.standby?.role === 'sample' && saysUnavailable(response.status))
    ) {
      this.isDone = true;
      return { response_headers: UNCHANGED };
    }
    const source = sourceOf(attributes, response.status);
    if (source === undefined)
      noteMistake(
        this.gateway.services,
        'response_attributes',
        "Envoy's filter needs response_attributes: response.flags and response.code_details",
      );
    const step = await this.exchange.onResponse(
      response,
      !message.end_of_stream,
      source ?? 'upstream',
      wasRetried(attributes),
    );
    const reply = this.replyToHeaders('response', response, step);
    this.isDone ||= this.sides.response.mode === BodyMode.NONE;
    return reply;
  }

  private async catchUpWith(attributes: Attributes | undefined, sentBy: number): Promise<void> {
    const failed = failedRequest(attributes);
    if (!failed) noteMistake(this.gateway.services, 'standby', 'Outages on standby need Envoy 1.37 or later');
    if (!failed || !this.gateway.match(failed.request).route.settings.standby) return;
    const exchange = this.begin(failed.request);
    // With too much to do, the upstream's error stands.
    if (!this.turnAway(exchange, 0, sentBy, {})) await exchange.onRequestGone(failed.hasBody);
  }

  private replyToHeaders<Message extends HttpRequest | HttpResponse>(
    direction: Direction,
    received: Message,
    step: Step<Message>,
  ): ProcessingResponse {
    if (step.action === 'refuse' || (step.action === 'answer' && direction === 'request'))
      return this.finish(step.response);
    const side = this.sides[direction];
    side.current = step.action === 'answer' ? step.response : step.message;
    side.mode = step.action === 'answer' ? BodyMode.NONE : bodyModeFor(step.read, received.headers);
    const reply = { response: changes(received, side.current, 'headers') };
    const mode_override = modeOverride(this.sides.request.mode, this.sides.response.mode);
    return direction === 'request'
      ? { request_headers: reply, mode_override }
      : { response_headers: reply, mode_override };
  }

  private async onBody(direction: Direction, message: HttpBody, sentBy: number): Promise<ProcessingResponse> {
    const { exchange } = this;
    const side = this.sides[direction];
    const { mode, current } = side;
    const unchanged = bodyReply(direction, {});
    if (!exchange || !current || mode === BodyMode.NONE) return unchanged;
    const size = message.body?.length ?? 0;
    const isHeldRequest = direction === 'request' && mode !== BodyMode.STREAMED;
    const turnedAway = isHeldRequest ? this.turnAway(exchange, size, sentBy, unchanged) : undefined;
    if (turnedAway) return turnedAway;
    this.heldBytes += size;
    this.gateway.services.load.heldBytes += size;
    const body = mode === BodyMode.STREAMED ? this.collect(side, message) : wholeBody(mode, message);
    if (!body) return unchanged;

    side.mode = BodyMode.NONE;
    const step = await (direction === 'request'
      ? exchange.onRequestBody(body)
      : exchange.onResponseBody(body));
    this.isDone ||= direction === 'response';
    if (!step) return unchanged;
    if (step.action !== 'forward') return this.finish(step.response);
    return bodyReply(direction, changes(withBody(current, body.bytes), step.message, 'body'));
  }

  /** Returns the body at its end, or an incomplete one as soon as it is too large to keep. */
  private collect(side: Side, { body: chunk, end_of_stream: isLast }: HttpBody): Body | undefined {
    if (chunk?.length) side.chunks.push(chunk);
    side.size += chunk?.length ?? 0;
    const fits = side.size <= this.gateway.services.limits.maxBodyBytes;
    if (fits && !isLast) return undefined;
    const chunks = side.chunks.splice(0);
    return { bytes: Buffer.concat(fits ? chunks : []), isComplete: fits };
  }

  private finish(response: HttpResponse): ProcessingResponse {
    this.isDone = true;
    return immediateResponse(response);
  }

  private askForTime(timeoutMs: number): void {
    // Envoy grants one request for each message.
    if (this.isClosed || this.hasAskedForTime) return;
    this.hasAskedForTime = true;
    this.call.write({
      override_message_timeout: { seconds: Math.ceil(timeoutMs / 1000) + TIMEOUT_MARGIN_SECONDS },
    });
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.call.end();
    const { load } = this.gateway.services;
    load.inFlight--;
    load.heldBytes -= this.heldBytes;
    this.exchange?.end(this.busyMs);
    this.onFinished();
  }
}

const bodyReply = (direction: Direction, response: CommonResponse): ProcessingResponse =>
  direction === 'request' ? { request_body: { response } } : { response_body: { response } };

/** A BUFFERED body is whole even when it does not end the stream, since trailers may follow. */
function wholeBody(mode: BodyMode, { body, end_of_stream: isLast = false }: HttpBody): Body {
  return { bytes: body?.length ? body : Buffer.alloc(0), isComplete: isLast || mode === BodyMode.BUFFERED };
}
