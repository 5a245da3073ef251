import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Limits } from '../../../foundation/config/settings.js';
import { bodyTooLarge, decodeBody } from '../../../foundation/http/encoding.js';
import { FORM, isJson, mediaType } from '../../../foundation/http/media.js';
import {
  header,
  toHeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { queryAsJson } from '../../../foundation/http/query.js';
import { asText, parseJson } from '../../../foundation/json/parse.js';
import { JsonError } from '../../../foundation/json/scan.js';
import { writeJson } from '../../../foundation/json/write.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { MockCall } from '../../mock/call.js';
import type { MockServer } from '../../mock/mock-server.js';
import type { MockPlan } from '../../mock/plan.js';
import type { RecordingStore } from '../../recording/recording-store.js';
import type { Exchange } from '../exchange.js';
import { answer } from '../replies.js';
import type { Stage } from '../stage.js';
import { refuse, type Telemetry } from '../telemetry.js';

interface Dependencies extends Telemetry {
  mockServer: MockServer;
  recordings: Pick<RecordingStore, 'senderOf'>;
  limits: Limits;
  deadlineMs: number;
}

const CSRF_HEADER = /[cx]srf|^(x-)?requestverificationtoken$/;

/** Answers every request on a route in dummy mode, without calling the upstream. */
export function mockResponder({
  mockServer,
  recordings,
  limits,
  deadlineMs,
  metrics,
  log,
}: Dependencies): Stage {
  /** A page sends its CSRF token only with writes, which its reads would not see if the token identified it. */
  function callerOf(exchange: Exchange): Promise<string> {
    const context = exchange.context();
    const headers = new Map([...context.consumerRequest.headers].filter(([name]) => !CSRF_HEADER.test(name)));
    return recordings.senderOf({ ...context, consumerRequest: { ...context.consumerRequest, headers } });
  }

  async function respond(exchange: Exchange, plan: MockPlan, request: HttpRequest): Promise<HttpResponse> {
    const { route, parameters } = exchange;
    if (!exchange.request.isComplete) throw bodyTooLarge(limits.maxBodyBytes);
    const sent = await bodyOf(request, limits);
    // With a spec, the mock reports malformed JSON in the form that the operation declares.
    if (sent.syntaxError && !plan.api) throw sent.syntaxError;
    const violation = sent.body === undefined ? undefined : route.request?.from?.violation(sent.body);
    if (violation) throw new SqoinError('SCHEMA_VIOLATION', violation);

    const { status, headers, body } = await mockServer.answer(plan, {
      ...sent,
      route: route.name,
      caller: await callerOf(exchange),
      method: request.method,
      origin: originOf(request),
      target: request.target,
      headers: request.headers,
      parameters,
    });
    if (body === undefined)
      return {
        status,
        headers: toHeaderMap({ ...headers, 'content-type': undefined }),
        body: Buffer.alloc(0),
      };
    const labelled = toHeaderMap({ 'content-type': 'application/json', ...headers });
    const text = isJson(mediaType(labelled)) ? undefined : asText(body);
    return { status, headers: labelled, body: text === undefined ? writeJson(body) : Buffer.from(text) };
  }

  return (exchange) => {
    const plan = exchange.route.dummy;
    if (!plan || !exchange.isInterceptable) return undefined;
    return {
      onRequestHeaders: () => 'buffer',
      async onRequest(request) {
        exchange.extendTimeout(2 * deadlineMs);
        // The extension must reach Envoy before a large schema is compiled, which blocks this thread.
        await nextTurn();
        try {
          return answer(exchange.route, 'dummy', await respond(exchange, plan, request));
        } catch (error) {
          if (error instanceof SqoinError) return refuse({ metrics, log }, exchange, 'request', error);
          throw error;
        }
      },
    };
  };
}

/** Links are absolute, because a page on another origin would resolve a relative one against itself. */
function originOf({ host, headers }: HttpRequest): string {
  const scheme = header(headers, 'x-forwarded-proto') === 'https' ? 'https' : 'http';
  return host === '' ? '' : `${scheme}://${host}`;
}

/** A body that is neither JSON nor a form, such as an upload, is left as bytes. */
async function bodyOf(
  { body, headers }: HttpRequest,
  limits: Limits,
): Promise<Pick<MockCall, 'bytes' | 'body' | 'syntaxError'>> {
  if (!body?.length) return { bytes: undefined, body: undefined };
  const bytes = await decodeBody(body, headers, limits.maxDecompressedBytes);
  try {
    return { bytes, body: parseJson(bytes, { eager: true, maxDepth: limits.maxDepth }) };
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const type = mediaType(headers);
    if (isJson(type)) return { bytes, body: undefined, syntaxError: error };
    return { bytes, body: type === FORM ? queryAsJson(bytes.toString()) : undefined };
  }
}
