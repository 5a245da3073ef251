import type { RouteSettings } from '../../../foundation/config/settings.js';
import type { Document } from '../../../foundation/json/document.js';
import { PathTemplate, escapeRegex } from '../../../foundation/http/path-template.js';

/** Which requests a route takes. Envoy's filter is given the same patterns. */
export interface RouteMatch {
  methods: readonly string[] | undefined;
  path: PathTemplate;
  /** A regular expression that is valid in both JavaScript and RE2. It has no anchors, and case is ignored. */
  hostPattern: string | undefined;
  /** Returns the path's parameters, if the request matches. */
  test(method: string, host: string, path: string): Map<string, string> | undefined;
}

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
    test: (method, host, requestPath) =>
      methods?.includes(method) === false || hostRegex?.test(host) === false
        ? undefined
        : path.match(requestPath),
  };
}
