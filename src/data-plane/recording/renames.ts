import type { RouteSettings } from '../../foundation/config/settings.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import { formatQuery, joinTarget, parameter, parseQuery, splitTarget } from '../../foundation/http/query.js';

/** The headers and parameters that any route renames. A harmless name may become a credential on the upstream's side. */
export type Renames = Record<'headers' | 'query', [from: string, to: string][]>;

export function renamesIn(routes: readonly RouteSettings[]): Renames {
  const of = (part: keyof Renames) => routes.flatMap(({ upstream }) => Object.entries(upstream[part].rename));
  return { headers: of('headers'), query: of('query') };
}

/** Only the parts of a request that are renamed, under their new names. */
export function renamed(request: HttpRequest, renames: Renames): HttpRequest {
  const headers = new Map<string, string[]>();
  for (const [from, to] of renames.headers) {
    const values = request.headers.get(from);
    if (values) headers.set(to, [...(headers.get(to) ?? []), ...values]);
  }
  const given = parseQuery(splitTarget(request.target).query);
  const query = renames.query.flatMap(([from, to]) =>
    given.filter(({ name }) => name === from).map(({ value }) => parameter(to, value)),
  );
  return { ...request, headers, target: joinTarget('/', formatQuery(query)) };
}
