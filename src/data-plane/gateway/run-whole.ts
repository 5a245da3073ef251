import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import type { Mode } from '../recording/recording.js';
import type { Body } from './crossing.js';
import type { Exchange, Source, Step } from './exchange.js';

export type Send = (request: HttpRequest) => Promise<{ response: HttpResponse; source: Source }>;

/** Takes an exchange through its steps for a door that has whole messages, and calls the upstream itself. */
export async function runWhole(
  exchange: Exchange,
  request: HttpRequest,
  send: Send,
): Promise<{ response: HttpResponse; mode: Mode; isRecorded: boolean }> {
  const startedAt = performance.now();
  let upstreamMs = 0;

  const run = async (): Promise<HttpResponse> => {
    const sent = await advance(
      request.body,
      (hasBody) => exchange.onRequest(hasBody),
      (body) => exchange.onRequestBody(body),
    );
    if (!('message' in sent)) return sent.response;

    const sentAt = performance.now();
    const { response, source } = await send(sent.message);
    upstreamMs = performance.now() - sentAt;

    const head = { ...response, body: undefined };
    const returned = await advance(
      response.body,
      (hasBody) => exchange.onResponse(head, hasBody, source),
      (body) => exchange.onResponseBody(body),
    );
    return 'message' in returned ? returned.message : returned.response;
  };
  const response = await run();
  return {
    response,
    mode: exchange.mode,
    isRecorded: exchange.end(performance.now() - startedAt - upstreamMs),
  };
}

async function advance<Message extends { body?: Buffer }>(
  bytes: Buffer | undefined,
  onHead: (hasBody: boolean) => Promise<Step<Message>>,
  onBody: (body: Body) => Promise<Step<Message> | undefined>,
): Promise<Step<Message>> {
  const first = await onHead(Boolean(bytes?.length));
  if (first.action !== 'forward' || !bytes) return first;
  const second = first.read === 'skip' ? undefined : await onBody({ bytes, isComplete: true });
  if (second) return second;
  return { ...first, message: { ...first.message, body: first.message.body ?? bytes } };
}
