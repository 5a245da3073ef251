import { arrangesOnly } from '../lists/query.js';
import { lastNameIn, type ParsedRequest } from '../parsed-request.js';

/** These parameters select records. They do not change which record an id refers to. */
const NO_SCOPE =
  /^(q|query|search|filter|state|status|type|kind|name|tags?|labels?|active|since|until|from|to|created.*|updated.*|force|(page|number|sort|order).*)$/;

const scopes = new WeakMap<ParsedRequest, string>();

/** The key prefix for the ids in a request. Account 1 under `?shop=a` may not be account 1 under `?shop=b`. */
export function idScopeOf(request: ParsedRequest): string {
  let scope = scopes.get(request);
  if (scope === undefined) {
    const scoping = request.parameters
      .map(
        ({ name, value }) =>
          [lastNameIn(`?${name.replace(/\[]|]/g, '').replaceAll('[', '.')}`), value] as const,
      )
      .filter(([name]) => !NO_SCOPE.test(name) && !arrangesOnly(name));
    scope = scoping.length === 0 ? '' : JSON.stringify(scoping.sort());
    scopes.set(request, scope);
  }
  return scope;
}
