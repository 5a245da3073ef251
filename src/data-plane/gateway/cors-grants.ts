// What the CORS stage and the preflight responder share.
import { ALLOW_CREDENTIALS, ALLOW_ORIGIN, grantIn, type Grant } from '../../foundation/http/cors.js';
import { isSuccess, type HttpResponse } from '../../foundation/http/message.js';
import { corsRequestOf, isPreflight } from '../cors/decision.js';
import type { GrantStore } from '../cors/grant-store.js';
import type { MockPlan } from '../mock/plan.js';
import type { Exchange } from './exchange.js';

/** Clients and servers both choose what a decision holds, so a larger one is not remembered. */
const MAX_DECISION_CHARACTERS = 4096;

/** Notes what the upstream's response grants or refuses to the page's origin. */
export function learnGrant(
  grants: Pick<GrantStore, 'learn'>,
  exchange: Exchange,
  origin: string,
  { status, headers }: HttpResponse,
): void {
  const { source, request, startedAt: at } = exchange;
  // A load balancer or a rate limiter may have made these responses, and a 304 need not repeat any header.
  const isSilent = status < 200 || status >= 500 || status === 304 || status === 408 || status === 429;
  if (isSilent || source.kind === 'import') return;
  const asked = corsRequestOf(request.received);
  const grant = isPreflight(asked) && !isSuccess(status) ? undefined : grantIn(headers, origin);
  // Many servers leave the headers off a 401, a 404 or a redirect, whatever the origin.
  if (!grant && !isPreflight(asked) && !isSuccess(status) && status !== 403) return;
  const isTooLarge = Object.values(grant ?? {}).join().length > MAX_DECISION_CHARACTERS;
  if (asked.method.length + (asked.headers?.join().length ?? 0) <= MAX_DECISION_CHARACTERS)
    grants.learn(exchange.origin, origin, { ...asked, at, grant: isTooLarge ? undefined : grant });
}

/** A mock has no upstream to learn from, so `dummy.allowOrigins` decides. */
export function dummyGrant({ allowOrigins }: MockPlan, origin: string): Grant | undefined {
  return allowOrigins?.includes(origin) === false
    ? undefined
    : { [ALLOW_ORIGIN]: origin, [ALLOW_CREDENTIALS]: 'true' };
}
