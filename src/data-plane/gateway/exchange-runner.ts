import { isConversation, isStream, mediaType } from '../../foundation/http/media.js';
import { contentLength, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { Exchange, ResponseSource } from './exchange.js';
import type { UpstreamFailure } from '../health/route-states.js';
import { MessageState, type BodyUse, type ReceivedBody } from './message-state.js';
import { coversStatus } from './policy.js';
import { LocalReply, framed, withoutOwnHeaders } from './replies.js';
import type { HookResult, Stage, StageHooks } from './stage.js';

/** What the adapter must do next. */
export type NextAction<Message> =
  /** Send `message` on, and treat the body that follows as `bodyUse` says. */
  | { action: 'forward'; message: Message; bodyUse: BodyUse }
  /** Give the consumer this response in place of the upstream's. */
  | { action: 'reply'; response: HttpResponse; isRefusal: boolean }
  /** Let the exchange finish without Sqoin. */
  | { action: 'bypass' };

/** How the runner learns from a request's body that the exchange is not what its headers suggested. */
export interface BodyInspection {
  /** The body is buffered for this purpose, even if no stage asks for it. */
  needsBody: boolean;
  /** Returns the exchange that takes the first one's place, if the body holds GraphQL or JSON-RPC calls. */
  reconsider: (body: Buffer) => Exchange | undefined;
}

type Interruption = LocalReply | 'bypass';
type Hook<Message, Result> = (hooks: StageHooks, message: Message) => HookResult<Result | Interruption>;

const isInterruption = (result: unknown): result is Interruption =>
  result === 'bypass' || result instanceof LocalReply;

/**
 * Runs one exchange through the stages. An adapter calls `onRequestHeaders`, `onRequestBody`, `onResponseHeaders`,
 * `onResponseBody` and `end` in that order, and the body methods only if the action before asked for the body.
 * They return nothing for a teed body, which has already been sent on.
 */
export class ExchangeRunner {
  private forwards: StageHooks[] = [];
  private backwards: StageHooks[] = [];

  /** `exchange` may be replaced when the request's body arrives. */
  constructor(
    public exchange: Exchange,
    private readonly stages: readonly Stage[],
    private readonly maxBodyBytes: number,
    private readonly inspection: BodyInspection,
  ) {}

  async onRequestHeaders(hasBody: boolean): Promise<NextAction<HttpRequest>> {
    const { request } = this.exchange;
    const { method, headers } = request.received;
    request.hasBody = hasBody && contentLength(headers) !== 0;
    request.isComplete = !request.hasBody;
    const asked = await this.startStages();
    if (isInterruption(asked)) return this.interrupt(asked);
    if (!isConversation(method, headers) && this.canRead(request))
      request.bodyUse = this.inspection.needsBody ? 'buffer' : asked;
    return request.bodyUse === 'buffer' ? awaitBody(request) : this.sendRequest();
  }

  onRequestBody(body: ReceivedBody): Promise<NextAction<HttpRequest>> | undefined {
    const { request } = this.exchange;
    request.addBody(body, this.maxBodyBytes);
    // A teed body has already been sent, but the gateway learns from it whether to buffer the next one.
    const replacement = request.isComplete ? this.inspection.reconsider(body.bytes) : undefined;
    if (request.bodyUse !== 'buffer') return undefined;
    return replacement ? this.restart(replacement) : this.sendRequest();
  }

  async onResponseHeaders(
    head: HttpResponse,
    hasBody: boolean,
    source: ResponseSource,
    wasRetried = false,
  ): Promise<NextAction<HttpResponse>> {
    const { exchange } = this;
    const received = withoutOwnHeaders(head);
    const { status, headers } = received;
    exchange.attempt = { source, status, wasRetried };
    if (source !== 'upstream') {
      const reply = source === 'proxy' ? undefined : await this.coverFailure(source);
      if (reply) return this.interrupt(reply);
      exchange.reply = new LocalReply('failed', received);
      return { action: 'forward', message: await this.finishLocal(received), bodyUse: 'skip' };
    }

    const response = (exchange.response = new MessageState(received));
    const isEndless = status === 101 || isStream(mediaType(headers));
    const isBodiless = exchange.request.received.method === 'HEAD' || status === 204 || status === 304;
    response.hasBody = isEndless || (hasBody && !isBodiless && contentLength(headers) !== 0);
    response.isComplete = !response.hasBody;
    const asked = await this.poll(this.backwards, response, (hooks, head) => hooks.onResponseHeaders?.(head));
    if (isInterruption(asked)) return this.interrupt(asked);

    const isOutage = coversStatus(exchange.route, status) && !('at' in exchange.source);
    const reply = isOutage ? await this.coverFailure('unavailable') : undefined;
    if (reply) return this.interrupt(reply);
    if (!isEndless && this.canRead(response)) response.bodyUse = asked;
    return response.bodyUse === 'buffer' ? awaitBody(response) : this.sendResponse(response);
  }

  onResponseBody(body: ReceivedBody): Promise<NextAction<HttpResponse>> | undefined {
    const { response } = this.exchange;
    response?.addBody(body, this.maxBodyBytes);
    return response?.bodyUse === 'buffer' ? this.sendResponse(response) : undefined;
  }

  end(addedLatencyMs: number): void {
    const { source, mode, reply, request, response: upstream } = this.exchange;
    const response = reply?.response ?? upstream?.withoutPartialBody()[1];
    // No consumer is waiting for a replay that failed, or for the outage answer that a backtest asks for.
    const isUnseen =
      source.kind === 'explain' ||
      ((source.kind === 'replay' || source.kind === 'import') && reply && mode !== 'refused');
    const outcome = response && !isUnseen ? { response, addedLatencyMs } : undefined;
    for (const hooks of this.backwards) hooks.onEnd?.(outcome);
    request.releaseBody();
    upstream?.releaseBody();
  }

  private startStages(): Promise<BodyUse | Interruption> {
    this.forwards = [];
    for (const stage of this.stages) {
      const hooks = stage(this.exchange);
      if (hooks) this.forwards.push(hooks);
    }
    this.backwards = this.forwards.toReversed();
    return this.poll(this.forwards, this.exchange.request, (hooks, head) => hooks.onRequestHeaders?.(head));
  }

  /** The request has not been sent, so the stages that saw only its headers can be dropped, and started anew. */
  private async restart(exchange: Exchange): Promise<NextAction<HttpRequest>> {
    const { request, sentAt } = this.exchange;
    this.exchange = Object.assign(exchange, { sentAt });
    Object.assign(exchange.request, { bodyUse: 'buffer', hasBody: request.hasBody, isComplete: true });
    const asked = await this.startStages();
    return isInterruption(asked) ? this.interrupt(asked) : this.sendRequest();
  }

  private canRead({ hasBody, received }: MessageState<HttpRequest | HttpResponse>): boolean {
    return hasBody && (contentLength(received.headers) ?? 0) <= this.maxBodyBytes;
  }

  /** Shows the headers to each stage, and returns the strongest use of the body that any of them asks for. */
  private async poll<Message extends HttpRequest | HttpResponse>(
    stages: readonly StageHooks[],
    state: MessageState<Message>,
    hook: Hook<Message, BodyUse>,
  ): Promise<BodyUse | Interruption> {
    let strongest: BodyUse = 'skip';
    for (const hooks of stages) {
      // Most hooks are synchronous, and awaiting each would cost more than mapping a small body.
      const pending = hook(hooks, state.received);
      const result = pending instanceof Promise ? await pending : pending;
      if (isInterruption(result)) return result;
      if (result === 'buffer' || (result === 'tee' && strongest === 'skip')) strongest = result;
    }
    return strongest;
  }

  private sendRequest(): Promise<NextAction<HttpRequest>> {
    return this.send(this.forwards, this.exchange.request, (hooks, request) => hooks.onRequest?.(request));
  }

  private sendResponse(state: MessageState<HttpResponse>): Promise<NextAction<HttpResponse>> {
    return this.send(this.backwards, state, (hooks, response) => hooks.onResponse?.(response));
  }

  /** Hands the message from each stage to the next. */
  private async send<Message extends HttpRequest | HttpResponse>(
    stages: readonly StageHooks[],
    state: MessageState<Message>,
    hook: Hook<Message, Message>,
  ): Promise<NextAction<Message>> {
    let message = state.received;
    for (const hooks of stages) {
      const pending = hook(hooks, message);
      const result = pending instanceof Promise ? await pending : pending;
      if (isInterruption(result)) return this.interrupt(result);
      message = result ?? message;
    }
    return { action: 'forward', message, bodyUse: state.bodyUse === 'tee' ? 'tee' : 'skip' };
  }

  private async coverFailure(failure: UpstreamFailure): Promise<LocalReply | undefined> {
    for (const hooks of this.backwards) {
      const reply = await hooks.onFailure?.(failure);
      if (reply) return reply;
    }
    this.exchange.miss ??= 'not_covered';
    return undefined;
  }

  private async interrupt(interruption: Interruption): Promise<NextAction<never>> {
    if (interruption === 'bypass') return { action: 'bypass' };
    this.exchange.reply = interruption;
    const { mode, response } = interruption;
    const isRefusal = mode === 'refused';
    const sent = isRefusal ? response : framed(response, this.exchange.request.received.method);
    return { action: 'reply', response: await this.finishLocal(sent), isRefusal };
  }

  private async finishLocal(response: HttpResponse): Promise<HttpResponse> {
    for (const hooks of this.backwards) response = (await hooks.onLocalResponse?.(response)) ?? response;
    return response;
  }
}

function awaitBody<Message extends HttpRequest | HttpResponse>(
  state: MessageState<Message>,
): NextAction<Message> {
  return { action: 'forward', message: state.received, bodyUse: 'buffer' };
}
