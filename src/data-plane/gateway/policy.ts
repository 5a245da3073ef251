// What a route's settings mean for one exchange.
import { isConversation } from '../../foundation/http/media.js';
import { headerItems, type HeaderMap } from '../../foundation/http/message.js';
import type { Exchange } from './exchange.js';
import type { Route } from './routing/routes.js';

/** Whether the request gets a recorded or predicted answer in an outage. */
export function isPredicted({ route: { settings }, operation, callSet }: Exchange): boolean {
  if (operation === 'read') return settings.offline !== 'off';
  // `offline: predict` is what makes a POST answerable, and that must not extend to the mutations among its calls.
  return (
    settings.offline === 'predict' && (!callSet || callSet.protocol === 'rest' || settings.fallback.mutations)
  );
}

/** Whether the request is queued in an outage. */
export const isQueued = ({ route, operation }: Exchange): boolean =>
  route.settings.offline === 'queue' && operation === 'write';

export const hasOutageCover = (exchange: Exchange): boolean => isPredicted(exchange) || isQueued(exchange);

/** Whether the route treats this status from the upstream as an outage. */
export const coversStatus = ({ fallback }: Route, status: number): boolean =>
  fallback.onStatus.some((one) => one === status);

/** Whether the route's requests must fail when Sqoin cannot process them. A write might overtake queued ones, for example. */
export const needsSqoin = ({ translates, settings, dummy }: Route): boolean =>
  (translates && settings.onError === 'refuse') || settings.offline === 'queue' || dummy !== undefined;

/** Whether the route and the request allow the exchange to be recorded. */
export function mayRecord({ route, operation, request }: Exchange): boolean {
  const { method, headers } = request.received;
  if (route.settings.record === false || (operation === 'other' && !route.isConfigured)) return false;
  return !isConversation(method, headers) && !forbidsStoring(route, headers);
}

export function forbidsStoring({ settings }: Route, headers: HeaderMap): boolean {
  return settings.record !== 'always' && headerItems(headers, 'cache-control').includes('no-store');
}
