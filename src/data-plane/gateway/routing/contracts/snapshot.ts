import { z } from 'zod';
import { Config } from '../../../../foundation/config/config.js';
import { SqoinError } from '../../../../foundation/util/errors.js';
import { Document } from '../../../../foundation/json/document.js';
import { splitTarget } from '../../../../foundation/http/query.js';
import { compilePath, withoutLastSlash, type SpecPath } from '../../../../foundation/http/spec-path.js';
import { fromPlain, toPlain } from '../../../../foundation/json/convert.js';
import { memberAt } from '../../../../foundation/json/parse.js';
import type { Json } from '../../../../foundation/json/value.js';
import { compactJson } from '../../../../foundation/json/write.js';
import { compileRoutes, type Route } from '../routes.js';

const renames = z.record(z.string(), z.string());
/** A mapping from the registry may not be a string, which would be taken for the name of a local file. */
const mapping = z.record(z.string(), z.unknown()).optional();
const replySchema = z.object({
  etag: z.string(),
  base_path: z.string(),
  endpoints: z.array(z.string()),
  mapping: z
    .object({
      id: z.string(),
      base_path: z.string(),
      operations: z.array(
        z.object({
          operation: z.string(),
          upstream: z.object({ method: z.string(), path: z.string(), query: renames, headers: renames }),
          request: mapping,
          response: mapping,
        }),
      ),
    })
    .optional(),
});

/** One endpoint, with or without the base path: Envoy may be the one to add that. */
interface EndpointPattern extends SpecPath {
  name: string;
  /** The approved mapping for this endpoint, compiled as a route. */
  rules?: Route;
}

const groupOf = (method: string, path: string): string => `${method} ${path.split('/').length}`;

/** What the registry last said about one contract, ready to serve. */
export class ContractSnapshot {
  readonly etag: string;
  readonly mappingId: string | undefined;
  readonly rules: Route[] = [];
  private readonly groups = new Map<string, EndpointPattern[]>();

  constructor(reply: Json) {
    const { data } = replySchema.safeParse(toPlain(reply));
    if (!data) throw new SqoinError('API_FAILED', "the reply is not that of Sqoin's registry");
    this.etag = data.etag;
    this.mappingId = data.mapping?.id;
    const indexes = new Map(data.mapping?.operations.map(({ operation }, index) => [operation, index]));
    const bases = new Map([
      ['', ''],
      [data.base_path, data.mapping?.base_path ?? ''],
    ]);

    const forms = data.endpoints.flatMap((name) =>
      [...bases].map(([base, newBase]) => {
        const [method, path] = [name.slice(0, name.indexOf(' ')), name.slice(name.indexOf(' ') + 1)];
        const form: EndpointPattern = { name, ...compilePath(withoutLastSlash(base + path)) };
        const index = indexes.get(name) ?? -1;
        const upstream = data.mapping?.operations[index]?.upstream;
        if (upstream) {
          const [from, to] = upstream.path === path ? ['/**', '/**'] : [path, upstream.path];
          const [request, response] = ['request', 'response'].map((key) =>
            memberAt(reply, 'mapping', 'operations', index, key),
          );
          form.rules = compileRules({
            name: 'contract',
            match: { path: base + from },
            upstream: {
              path: newBase + to,
              method: upstream.method === method ? undefined : upstream.method,
              query: { rename: upstream.query },
              headers: { rename: upstream.headers },
            },
            request: { mapping: request },
            response: { mapping: response },
          });
          this.rules.push(form.rules);
        }
        return { form, group: groupOf(method, withoutLastSlash(base + path)) };
      }),
    );
    for (const { form, group } of forms.sort((a, b) => a.form.rank.localeCompare(b.form.rank)))
      this.groups.set(group, [...(this.groups.get(group) ?? []), form]);
  }

  find(method: string, target: string): EndpointPattern | undefined {
    const path = withoutLastSlash(splitTarget(target).path);
    const found = this.groups.get(groupOf(method, path))?.find(({ regex }) => regex.test(path));
    // A HEAD must go where the GET goes.
    return found ?? (method === 'HEAD' ? this.find('GET', target) : undefined);
  }
}

function compileRules(route: object): Route {
  const [rules] = compileRoutes(
    new Config(Document.parse(compactJson(fromPlain({ routes: [route] })), 'registry.json')),
  );
  return rules as Route;
}
