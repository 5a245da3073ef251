import type { RouteSettings } from '../../../foundation/config/settings.js';
import type { Document } from '../../../foundation/json/document.js';
import { PathTemplate, escapeRegex } from '../../../foundation/http/path-template.js';

/** Which requests a route takes. Envoy's filter is given the same patterns. */
export interface RouteMatch {
  methods: readonly string[] | undefined;
  path: PathTemplate;
  /** A regular expression that is valid in both JavaScript and RE2. It has no anchors, and case is ignored. */
  hostPattern: string | undefined;
  /** This is set if the route takes only some GraphQL operations or JSON-RPC methods, which Envoy cannot tell apart. */
  testOperation: ((name: string) => boolean) | undefined;
  /** Returns the path's parameters, if the request matches. */
  test(method: string, host: string, path: string): Map<string, string> | undefined;
}

/** A pattern that ends in `*` matches every name that starts with the rest. */
export const nameTest =
  (patterns: readonly string[]) =>
  (name: string): boolean =>
    patterns.some((one) => (one.endsWith('*') ? name.startsWith(one.slice(0, -1)) : name === one));

export function compileMatch({ match, upstream }: RouteSettings, place: Document): RouteMatch {
  const path = place.at('match', 'path').withLocation(() => new PathTemplate(match.path));
  // A HEAD must go where the GET goes.
  const impliesHead = match.method?.includes('GET') && upstream.method === undefined;
  const methods = impliesHead ? [...new Set([...(match.method ?? []), 'HEAD'])] : match.method;
  const hostPattern =
    match.host &&
    escapeRegex(match.host).replace('\\*', '[^:]+') + (match.host.includes(':') ? '' : '(:[0-9]+)?');
  const hostRegex = hostPattern === undefined ? undefined : new RegExp(`^${hostPattern}$`, 'i');
  return {
    methods,
    path,
    hostPattern,
    testOperation: match.operation && nameTest(match.operation),
    test: (method, host, requestPath) =>
      methods?.includes(method) === false || hostRegex?.test(host) === false
        ? undefined
        : path.match(requestPath),
  };
}
