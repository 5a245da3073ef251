// Where dummy mode meets an exchange.
import type { MockPlan } from '../mock/plan.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { bodyTooLarge, decodeBody } from '../../foundation/http/encoding.js';
import { FORM, isJson, mediaType } from '../../foundation/http/media.js';
import { toHeaderMap, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import { queryAsJson } from '../../foundation/http/query.js';
import { parseJson } from '../../foundation/json/parse.js';
import { JsonError } from '../../foundation/json/scan.js';
import type { Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import type { RequestContext } from '../recording/identity.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';

/** Throws what is wrong with the request. The answer is in the consumer's shape already, so no mapping runs. */
export async function answerByDummy(
  services: Services,
  route: Route,
  plan: MockPlan,
  parameters: ReadonlyMap<string, string>,
  inquiry: RequestContext,
  isWhole: boolean,
): Promise<HttpResponse> {
  const request = inquiry.consumerRequest;
  if (!isWhole) throw bodyTooLarge(services.limits.maxBodyBytes);
  const sent = await bodyOf(request, services);
  const violation = sent === undefined ? undefined : route.request?.from?.violation(sent);
  if (violation) throw new SqoinError('SCHEMA_VIOLATION', violation);

  const { method, target } = request;
  const caller = await services.archive.senderOf(inquiry);
  const { status, headers, body } = await services.dummy.answer(plan, {
    route: route.name,
    caller,
    method,
    target,
    parameters,
    body: sent,
  });
  return {
    status,
    headers: toHeaderMap({ 'content-type': body === undefined ? undefined : 'application/json', ...headers }),
    body: body === undefined ? Buffer.alloc(0) : writeJson(body),
  };
}

/** An upload is taken, and not looked at. */
async function bodyOf({ body, headers }: HttpRequest, { limits }: Services): Promise<Json | undefined> {
  if (!body?.length) return undefined;
  const bytes = await decodeBody(body, headers, limits.maxDecompressedBytes);
  try {
    return parseJson(bytes, { eager: true, maxDepth: limits.maxDepth });
  } catch (error) {
    if (!(error instanceof JsonError) || isJson(mediaType(headers))) throw error;
    return mediaType(headers) === FORM ? queryAsJson(bytes.toString()) : undefined;
  }
}
