import type { Limits } from '../../../foundation/config/settings.js';
import { bodyTooLarge, decodeBody } from '../../../foundation/http/encoding.js';
import { FORM, isJson, mediaType } from '../../../foundation/http/media.js';
import { toHeaderMap, type HttpRequest, type HttpResponse } from '../../../foundation/http/message.js';
import { queryAsJson } from '../../../foundation/http/query.js';
import { parseJson } from '../../../foundation/json/parse.js';
import { JsonError } from '../../../foundation/json/scan.js';
import type { Json } from '../../../foundation/json/value.js';
import { writeJson } from '../../../foundation/json/write.js';
import { SqoinError } from '../../../foundation/util/errors.js';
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

/** Answers every request on a route in dummy mode, without calling the upstream. */
export function mockResponder({
  mockServer,
  recordings,
  limits,
  deadlineMs,
  metrics,
  log,
}: Dependencies): Stage {
  async function respond(exchange: Exchange, plan: MockPlan, request: HttpRequest): Promise<HttpResponse> {
    const { route, parameters } = exchange;
    if (!exchange.request.isComplete) throw bodyTooLarge(limits.maxBodyBytes);
    const sent = await bodyOf(request, limits);
    const violation = sent === undefined ? undefined : route.request?.from?.violation(sent);
    if (violation) throw new SqoinError('SCHEMA_VIOLATION', violation);

    const { method, target } = request;
    const caller = await recordings.senderOf(exchange.context());
    const call = { route: route.name, caller, method, target, parameters, body: sent };
    const { status, headers, body } = await mockServer.answer(plan, call);
    return {
      status,
      headers: toHeaderMap({
        'content-type': body === undefined ? undefined : 'application/json',
        ...headers,
      }),
      body: body === undefined ? Buffer.alloc(0) : writeJson(body),
    };
  }

  return (exchange) => {
    const plan = exchange.route.dummy;
    if (!plan || !exchange.isInterceptable) return undefined;
    return {
      onRequestHeaders: () => 'buffer',
      async onRequest(request) {
        exchange.extendTimeout(2 * deadlineMs);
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

/** A body that is neither JSON nor a form, such as an upload, is accepted and ignored. */
async function bodyOf({ body, headers }: HttpRequest, limits: Limits): Promise<Json | undefined> {
  if (!body?.length) return undefined;
  const bytes = await decodeBody(body, headers, limits.maxDecompressedBytes);
  try {
    return parseJson(bytes, { eager: true, maxDepth: limits.maxDepth });
  } catch (error) {
    if (!(error instanceof JsonError) || isJson(mediaType(headers))) throw error;
    return mediaType(headers) === FORM ? queryAsJson(bytes.toString()) : undefined;
  }
}
