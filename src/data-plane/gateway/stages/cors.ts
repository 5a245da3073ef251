import {
  ALLOW_CREDENTIALS,
  ALLOW_ORIGIN,
  EXPOSE_HEADERS,
  grantIn,
  itemsOf,
  withGrant,
  type Grant,
} from '../../../foundation/http/cors.js';
import { header, revised, type HttpResponse } from '../../../foundation/http/message.js';
import { corsRequestOf } from '../../cors/decision.js';
import type { GrantStore } from '../../cors/grant-store.js';
import { dummyGrant, learnGrant } from '../cors-grants.js';
import type { Exchange } from '../exchange.js';
import { QUEUE_STATUS_PATH } from '../replies.js';
import { writesResponseHeader } from '../routing/written-parts.js';
import type { Stage } from '../stage.js';

/** A page can read these without being told that it may. */
const SAFELISTED = /^(cache-control|content-(language|length|type)|expires|last-modified|pragma)$/;

/** Learns what the upstream allows each origin, and gives the same to every response that does not come from it. */
export function cors({ grants }: { grants: GrantStore }): Stage {
  async function grantFor(exchange: Exchange, origin: string, response: HttpResponse) {
    const { route, request, mode } = exchange;
    const isStatusUrl = request.received.target.startsWith(QUEUE_STATUS_PATH);
    if (route.dummy && !isStatusUrl) return dummyGrant(route.dummy, origin);
    // The upstream has answered this very request, and Sqoin has refused the answer.
    if (mode === 'refused' && exchange.response && !writesResponseHeader(route, ALLOW_ORIGIN))
      return grantIn(exchange.response.received.headers, origin);
    const remembered = grants.peek(exchange.origin, origin);
    // A refusal may be part of healthy traffic or of an overload, and neither should wait for the store.
    const isUrgent = mode === 'refused' && (exchange.wasShed || remembered.size > 0);
    const policy = isUrgent ? remembered : await grants.load(exchange.origin, origin);
    const asked = corsRequestOf(request.received);
    if (isStatusUrl) return policy.forStatusUrl(asked);
    const showsData = response.headers.has('x-sqoin-confidence');
    return policy.forResponse(asked, showsData, grantIn(response.headers, origin));
  }

  async function granted(exchange: Exchange, origin: string, response: HttpResponse) {
    const grant = await grantFor(exchange, origin, response);
    const headers = withGrant(response.headers, grant && exposing(grant, exchange, response));
    return revised(response, headers, response.body);
  }

  return (exchange) => {
    const origin = header(exchange.request.received.headers, 'origin');
    if (origin === undefined) return undefined;
    return {
      onResponse(response) {
        // A status in `fallback.onStatus` comes from a gateway, which may know nothing of the upstream's policy.
        if (exchange.miss && !response.headers.has(ALLOW_ORIGIN)) return granted(exchange, origin, response);
        learnGrant(grants, exchange, origin, response);
        return undefined;
      },
      onLocalResponse(response) {
        // Another filter of Envoy's has made this response, and may have a CORS policy of its own.
        if (exchange.attempt?.source === 'proxy' && response.headers.has(ALLOW_ORIGIN)) return undefined;
        return granted(exchange, origin, response);
      },
    };
  };
}

/** Returns the part of a grant that applies to an actual response, with the headers that Sqoin has set exposed too. */
function exposing(grant: Grant, { mode, miss }: Exchange, { headers }: HttpResponse): Grant {
  const isRecorded = headers.has('x-sqoin-confidence');
  const isOwn = (name: string) =>
    name.startsWith('x-sqoin-') ||
    (mode === 'dummy' && !SAFELISTED.test(name)) ||
    (isRecorded ? name === 'age' : name === 'location' || name === 'retry-after');
  // The labeller adds `x-sqoin-miss` after this stage has run.
  const own = [...headers.keys(), ...(miss ? ['x-sqoin-miss'] : [])].filter(isOwn);
  const listed = itemsOf(grant[EXPOSE_HEADERS]);
  const exposed = [grant[EXPOSE_HEADERS], ...own.filter((name) => !listed.includes(name))];
  return {
    [ALLOW_ORIGIN]: grant[ALLOW_ORIGIN],
    [ALLOW_CREDENTIALS]: grant[ALLOW_CREDENTIALS],
    [EXPOSE_HEADERS]: exposed.filter(Boolean).join(', ') || undefined,
  };
}
