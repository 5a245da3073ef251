import { SqoinError } from '../../foundation/util/errors.js';
import { PARAMETER, withoutLastSlash, withoutOrigin } from '../../foundation/http/spec-path.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { isOpenApi, operationsOf } from '../../engines/schema/openapi.js';
import { singular } from '../../engines/schema/fake-data/field-names.js';
import { SpecOperation } from './operation.js';

export interface OperationMatch {
  endpoint: SpecOperation;
  /** The request's path without the base path. */
  path: string;
  /** The path parameters, still percent-encoded. */
  parameters: Map<string, string>;
}

export const LAST_PARAMETER = /\/\{([^{}]+)\}$/;
/** The ending of a spec's path that names a format, and so is no part of an id or of a collection's name. */
export const EXTENSION = /(?<=[^/])\.(json|xml|ya?ml|csv|\{_?(format|ext|extension)\})$/i;

/** Matches requests to the operations of an OpenAPI document. */
export class ApiSpec {
  private readonly operations: SpecOperation[];
  /** The base paths of the spec's servers, longest first. The last is the empty path. */
  private readonly basePaths: string[];

  constructor(document: Json) {
    if (!isOpenApi(document)) throw new SqoinError('INVALID_SPEC', 'not an OpenAPI 2, 3.0 or 3.1 document');
    const operations = operationsOf(document);
    if (operations.length === 0) throw new SqoinError('INVALID_SPEC', 'the document has no operations');
    this.operations = operations
      .map((operation) => new SpecOperation(document, operation))
      .sort((a, b) => a.pattern.rank.localeCompare(b.pattern.rank));
    const owners = [
      asObject(document),
      ...operations.flatMap(({ members, pathItem }) => [members, pathItem]),
    ];
    this.basePaths = [...new Set([...owners.flatMap(basePathsOf), ''])].sort((a, b) => b.length - a.length);
  }

  /** Returns the matching operation, or else the methods that the path allows, which is none for an unknown path. */
  find(method: string, fullPath: string): OperationMatch | { allowed: string[] } {
    for (const base of this.basePaths) {
      if (!`${fullPath}/`.startsWith(`${base}/`)) continue;
      const path = withoutLastSlash(fullPath.slice(base.length));
      const matching = this.operations.filter(({ pattern }) => pattern.regex.test(path));
      const best = matching.filter(({ pattern }) => pattern.rank === matching[0]?.pattern.rank);
      if (best.length === 0) continue;
      const withMethod = (wanted: string) => best.find((one) => one.method === wanted);
      const endpoint = withMethod(method) ?? (method === 'HEAD' ? withMethod('GET') : undefined);
      if (!endpoint) return { allowed: [...new Set(best.map((one) => one.method))] };
      const values = endpoint.pattern.regex.exec(path) ?? [];
      return {
        endpoint,
        path,
        parameters: new Map(endpoint.pattern.names.map((name, index) => [name, values[index + 1] ?? ''])),
      };
    }
    return { allowed: [] };
  }

  /** Finds an operation on one member of a collection, preferably the read: `GET /pets/{id}` for `/pets`. */
  memberOf(collection: string): SpecOperation | undefined {
    const outline = (path: string) => singular(path.replace(PARAMETER, '{}'));
    const wanted = outline(collection);
    const members = this.operations.filter(({ path }) => {
      const bare = path.replace(EXTENSION, '');
      return LAST_PARAMETER.test(bare) && outline(bare.replace(LAST_PARAMETER, '')) === wanted;
    });
    return members.find(({ method }) => method === 'GET') ?? members[0];
  }
}

function basePathsOf(owner: JsonObject | undefined): string[] {
  const urls = (asList(owner?.get('servers')) ?? []).map((server) => {
    const variables = asObject(asObject(server)?.get('variables'));
    return (asText(asObject(server)?.get('url')) ?? '').replace(
      PARAMETER,
      (_, name: string) => asText(asObject(variables?.get(name))?.get('default')) ?? '',
    );
  });
  return [...urls, asText(owner?.get('basePath')) ?? ''].map((url) =>
    withoutLastSlash(withoutOrigin(url).replace(/^\.?\/?/, '/')),
  );
}
