// Finds the URL that a consumer must request in order to reach one of the upstream's.
import { formatQuery, parseQuery, percentEncode, splitTarget } from '../../../foundation/http/query.js';
import type { Exchange } from '../exchange.js';
import type { Route } from './routes.js';
import { mapsPathParameters } from './written-parts.js';

export function rewritesUrls({ upstreamPath, settings }: Route): boolean {
  const { rename, set } = settings.upstream.query;
  return upstreamPath !== undefined || Object.keys(rename).length + Object.keys(set).length > 0;
}

/**
 * Returns the consumer's path for a path of the upstream's, and the route that leads there. The exchange's own route is
 * preferred, so that a client of the upstream's own paths is not sent to a route that translates.
 */
export function consumerPathOf(
  routes: readonly Route[],
  exchange: Exchange,
  upstreamPath: string,
): { route: Route; path: string } | undefined {
  const { route: own, request } = exchange;
  const { method, host, target } = request.received;
  const isSameResource = upstreamPath === splitTarget(request.translated?.target ?? target).path;
  const others = routes.filter((route) => route.name !== own.name && rewritesUrls(route));
  const candidates = [
    ...(isSameResource ? [{ route: own, path: splitTarget(target).path }] : []),
    ...[own, ...others].flatMap((route) => {
      const path = invert(route, upstreamPath, exchange.parameters);
      return path === undefined ? [] : [{ route, path }];
    }),
  ];
  // An earlier route may take the path. A client follows a link with a GET, and a 307 or 308 with the same method.
  const reachedBy = (method: string) =>
    candidates.find(
      ({ route, path }) => routes.find(({ match }) => match.test(method, host, path))?.name === route.name,
    );
  return reachedBy('GET') ?? reachedBy(method);
}

/** A parameter that the upstream's path lacks keeps the value that it has in the current request. */
function invert(
  route: Route,
  upstreamPath: string,
  current: ReadonlyMap<string, string>,
): string | undefined {
  // A mapping cannot be run backwards, and the registry chooses a contract's paths for each request.
  if (mapsPathParameters(route) || route.settings.contract !== undefined) return undefined;
  const { path } = route.match;
  const found = (route.upstreamPath ?? path).match(upstreamPath);
  const parameters = new Map([...current, ...(found ?? [])]);
  return found && path.names.every((name) => parameters.has(name)) ? path.fill(parameters) : undefined;
}

/** Undoes the route's `upstream.query`. The route adds what it sets to each request, so the consumer need not see that. */
export function consumerQueryOf({ settings }: Route, query: string): string {
  const { rename, set } = settings.upstream.query;
  const oldNames = new Map(Object.entries(rename).map(([consumers, upstreams]) => [upstreams, consumers]));
  const parameters = parseQuery(query);
  if (!parameters.some(({ name }) => oldNames.has(name) || Object.hasOwn(set, name))) return query;
  const kept = parameters.filter(({ name }) => !Object.hasOwn(set, name));
  return formatQuery(
    kept.map((one) => {
      const name = oldNames.get(one.name);
      return name === undefined ? one : { ...one, raw: one.raw.replace(/^[^=]*/, percentEncode(name)) };
    }),
  );
}
