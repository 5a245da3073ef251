// How Envoy sends a request to another host than the route's upstream when Sqoin asks for that.
import { stringify } from 'yaml';
import { duration, typed, type EnvoyConfig } from './types.js';

/** Sqoin sets this request header to the other host's base URL, and has Envoy choose the route again. */
export const UPSTREAM_HEADER = 'x-sqoin-upstream';

/** Envoy turns a colon in a cluster's name into an underscore in some places, so the name has none. */
export const clusterNameOf = (url: string): string => url.replace(/:\/\/|[:/]/g, '_');

/** Returns the Envoy route for the requests that name `url`. */
export function routeToOtherUpstream(url: string, timeoutMs?: number): EnvoyConfig {
  const { host, pathname } = new URL(url);
  return {
    match: { prefix: '/', headers: [{ name: UPSTREAM_HEADER, string_match: { exact: url } }] },
    route: {
      cluster: clusterNameOf(url),
      host_rewrite_literal: host,
      ...(pathname !== '/' && { prefix_rewrite: `${pathname}/` }),
      ...(timeoutMs !== undefined && { timeout: duration(timeoutMs) }),
    },
    request_headers_to_remove: [UPSTREAM_HEADER],
  };
}

/** These settings of the connection manager remove the header before routing, so that a consumer cannot choose the host. */
export const REMOVE_UPSTREAM_HEADER: EnvoyConfig = {
  early_header_mutation_extensions: [
    {
      name: 'sqoin-upstream',
      typed_config: typed('envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation', {
        mutations: [{ remove: UPSTREAM_HEADER }],
      }),
    },
  ],
};

/** Describes the same two parts for a user to add to their own Envoy. */
export function routingChange(url: string): string {
  return [
    `# Put this route first in the virtual host, and add its cluster for ${new URL(url).origin}.`,
    stringify({ routes: [routeToOtherUpstream(url)] }),
    '# Add this to the connection manager, so that no consumer can set the header.',
    stringify(REMOVE_UPSTREAM_HEADER, { lineWidth: 0 }).trimEnd(),
  ].join('\n');
}
