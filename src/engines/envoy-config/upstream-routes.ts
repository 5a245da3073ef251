// The route table of Sqoin's own Envoy, which sends every request to one upstream.
import type { RequestPattern } from './matching.js';
import { duration, type EnvoyConfig } from './types.js';

/** Which requests reach the upstream with the client's `Host`. All others get the upstream's own. */
export interface HostPolicy {
  /** The first of these that matches a request decides. */
  routes: readonly (RequestPattern & { preserveHost: boolean })[];
  /** This applies to the requests that no route matches. */
  preserveHost: boolean;
}

export const REWRITE_HOST: HostPolicy = { routes: [], preserveHost: false };

export function routesTo(upstream: URL | undefined, timeoutMs: number, hosts: HostPolicy): EnvoyConfig[] {
  if (!upstream) return [{ match: { prefix: '/' }, direct_response: { status: 503 } }];
  const prefix = upstream.pathname.replace(/\/?$/, '/');
  const routesFor = (match: EnvoyConfig, preserveHost: boolean) => {
    const to = (cluster: string) => ({
      cluster,
      ...(!preserveHost && { host_rewrite_literal: upstream.host }),
      ...(prefix !== '/' && { prefix_rewrite: prefix }),
      // The route's timeout would also cut off downloads and event streams. This one ends when the response starts.
      timeout: '0s',
      retry_policy: { num_retries: 0, per_try_timeout: duration(timeoutMs) },
    });
    return [
      { match: { prefix: '/', ...match, grpc: {} }, route: to('upstream-grpc') },
      { match: { prefix: '/', ...match }, route: to('upstream') },
    ];
  };
  return [
    ...hosts.routes.flatMap((route) =>
      headerMatchesOf(route).flatMap((headers) => routesFor({ headers }, route.preserveHost)),
    ),
    ...routesFor({}, hosts.preserveHost),
  ];
}

/** Returns alternatives, because a CORS preflight belongs to the route of the method that it announces. */
function headerMatchesOf({ methods, pathPattern, hostPattern }: RequestPattern): EnvoyConfig[][] {
  const matches = (name: string, regex: string) => ({ name, string_match: { safe_regex: { regex } } });
  const target = [
    matches(':path', `${pathPattern}(\\?.*)?`),
    ...(hostPattern ? [matches(':authority', `(?i)${hostPattern}`)] : []),
  ];
  if (!methods) return [target];
  return [
    [...target, matches(':method', methods.join('|'))],
    [...target, matches(':method', 'OPTIONS'), matches('access-control-request-method', methods.join('|'))],
  ];
}
