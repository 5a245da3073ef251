import {
  ALLOW_HEADERS,
  ALLOW_METHODS,
  ALLOW_PRIVATE_NETWORK,
  REQUEST_HEADERS,
  REQUEST_METHOD,
  withGrant,
  type Grant,
} from '../../../foundation/http/cors.js';
import { header, toHeaderMap, type HttpRequest } from '../../../foundation/http/message.js';
import { corsRequestOf } from '../../cors/decision.js';
import type { GrantStore } from '../../cors/grant-store.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { MockPlan } from '../../mock/plan.js';
import { dummyGrant, learnGrant } from '../cors-grants.js';
import { QUEUE_STATUS_PATH, answer } from '../replies.js';
import type { Stage } from '../stage.js';

interface Dependencies {
  grants: GrantStore;
  health: Pick<UpstreamHealth, 'isHanging'>;
}

const VARY = 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers';

/** Learns from the upstream's answers to preflights, and answers for it in an outage, in dummy mode and for a status URL. */
export function preflightResponder({ grants, health }: Dependencies): Stage {
  return (exchange) => {
    const { route, origin: api } = exchange;
    const request = exchange.request.received;
    const origin = header(request.headers, 'origin') ?? '';
    const reply = (mode: 'cached' | 'queued' | 'dummy', grant: Grant | undefined) =>
      answer(route, mode, { status: 204, headers: withGrant(toHeaderMap({ vary: VARY }), grant) });

    async function fromMemory() {
      if (route.settings.offline === 'off') return undefined;
      const grant = (await grants.load(api, origin)).forPreflight(corsRequestOf(request));
      return grant && reply('cached', grant);
    }

    return {
      async onRequestHeaders() {
        if (request.target.startsWith(QUEUE_STATUS_PATH)) {
          const grant = (await grants.load(api, origin)).forStatusUrl(corsRequestOf(request));
          return reply('queued', grant && { ...grant, [ALLOW_METHODS]: 'GET, HEAD' });
        }
        if (route.dummy) return reply('dummy', allowingAll(route.dummy, origin, request));
        const isHanging = exchange.isInterceptable && health.isHanging({ route: route.name, origin: api });
        return isHanging ? fromMemory() : undefined;
      },
      onFailure: fromMemory,
      onResponse(response): undefined {
        learnGrant(grants, exchange, origin, response);
      },
    };
  };
}

function allowingAll(plan: MockPlan, origin: string, { headers }: HttpRequest): Grant | undefined {
  const grant = dummyGrant(plan, origin);
  return (
    grant && {
      ...grant,
      [ALLOW_METHODS]: header(headers, REQUEST_METHOD),
      [ALLOW_HEADERS]: header(headers, REQUEST_HEADERS),
      [ALLOW_PRIVATE_NETWORK]: header(headers, 'access-control-request-private-network'),
    }
  );
}
