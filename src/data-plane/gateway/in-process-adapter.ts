import { withBody, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { NextAction } from './exchange-runner.js';
import type { Exchange, RequestSource, ResponseSource } from './exchange.js';
import type { Gateway } from './gateway.js';
import type { ReceivedBody } from './message-state.js';

export type SendUpstream = (
  request: HttpRequest,
) => Promise<{ response: HttpResponse; source: ResponseSource }>;

/** Runs a whole request through the pipeline without Envoy. `send` takes the place of Envoy's call to the upstream. */
export async function runInProcess(
  gateway: Gateway,
  request: HttpRequest,
  source: RequestSource,
  send: SendUpstream,
): Promise<{ response: HttpResponse; exchange: Exchange }> {
  const runner = gateway.begin(withBody(request, undefined), source);
  const startedAt = performance.now();
  let upstreamMs = 0;

  const run = async (): Promise<HttpResponse> => {
    const sent = await advance(
      request,
      (hasBody) => runner.onRequestHeaders(hasBody),
      (body) => runner.onRequestBody(body),
    );
    if ('status' in sent) return sent;

    const sentAt = performance.now();
    const { response, source: responder } = await send(sent);
    upstreamMs = performance.now() - sentAt;
    return advance(
      response,
      (hasBody) => runner.onResponseHeaders(withBody(response, undefined), hasBody, responder),
      (body) => runner.onResponseBody(body),
    );
  };
  const response = await run();
  runner.end(performance.now() - startedAt - upstreamMs);
  return { response, exchange: runner.exchange };
}

/** Returns the message as it is to be sent on, or the reply that takes its place. */
async function advance<Message extends HttpRequest | HttpResponse>(
  message: Message,
  onHeaders: (hasBody: boolean) => Promise<NextAction<Message>>,
  onBody: (body: ReceivedBody) => Promise<NextAction<Message>> | undefined,
): Promise<Message | HttpResponse> {
  const { body: bytes } = message;
  let next = await onHeaders(Boolean(bytes?.length));
  if (bytes && next.action === 'forward' && next.bodyUse !== 'skip')
    next = (await onBody({ bytes, isComplete: true })) ?? next;
  if (next.action === 'bypass') return message;
  return next.action === 'reply' ? next.response : withBody(next.message, next.message.body ?? bytes);
}
