// The short form of an API, for a provider that has no OpenAPI document.
import { z } from 'zod';
import { SqoinError } from '../../foundation/util/errors.js';
import { fromPlain, toPlain } from '../../foundation/json/convert.js';
import { asList, asObject, memberAt } from '../../foundation/json/parse.js';
import { formatPath, type Json, type JsonPath } from '../../foundation/json/value.js';

const schema = z.record(z.string(), z.unknown());
const parameter = z.looseObject({
  name: z.string().min(1),
  in: z.enum(['path', 'query', 'header', 'cookie', 'body']).optional(),
  type: z.enum(['string', 'integer', 'number', 'boolean', 'array', 'object']).optional(),
  required: z.boolean().default(false),
  schema: schema.optional(),
});
const kindOfAuth = z
  .string()
  .transform((text) => text.toLowerCase().replace(/[_-]/, ''))
  .pipe(z.enum(['none', 'bearer', 'basic', 'apikey', 'oauth2']));
const shortApi = z.object({
  base_url: z.string().optional(),
  auth: z
    .preprocess(
      (value) => (typeof value === 'string' ? { type: value } : value),
      z.object({ type: kindOfAuth, header: z.string().default('x-api-key') }),
    )
    .nullish(),
  endpoints: z.array(
    z.strictObject({
      summary: z.string().optional(),
      description: z.string().optional(),
      path: z.string().startsWith('/'),
      method: z
        .string()
        .toLowerCase()
        .pipe(z.enum(['get', 'put', 'post', 'delete', 'options', 'head', 'patch'])),
      parameters: z.array(parameter).default([]),
      request_schema: schema.optional(),
      response_schema: schema.optional(),
    }),
  ),
});

export const asOpenApi = (document: Json): Json =>
  isShortApi(document) ? expandShortApi(document) : document;

function isShortApi(document: Json): boolean {
  const members = asObject(document);
  return asList(members?.get('endpoints')) !== undefined && !members?.has('paths');
}

const invalid = (path: JsonPath, problem: string) =>
  new SqoinError('INVALID_SPEC', `${formatPath(path)}: ${problem}`);
const json = (body: unknown) => ({ 'application/json': { schema: body } });

/** Converts the short form to the equivalent OpenAPI 3.1 document. */
function expandShortApi(document: Json): Json {
  const { data, error } = shortApi.safeParse(toPlain(document));
  if (!data) {
    const [issue] = error.issues;
    throw invalid((issue?.path ?? []) as JsonPath, issue?.message ?? '');
  }
  const paths = new Map<string, Map<string, unknown>>();
  for (const [index, endpoint] of data.endpoints.entries()) {
    const path = endpoint.path.replace(/\/:([\w-]+)/g, '/{$1}');
    const methods = paths.get(path) ?? new Map<string, unknown>();
    if (methods.has(endpoint.method))
      throw invalid(['endpoints', index], 'an earlier endpoint has this method and path');
    // The schemas are read from the original document, because `toPlain` may have rounded their numbers.
    const [request, response] = ['request_schema', 'response_schema'].map((key) =>
      memberAt(document, 'endpoints', index, key),
    );
    paths.set(
      path,
      methods.set(endpoint.method, {
        summary: endpoint.summary ?? endpoint.description,
        ...operationOf(path, endpoint.parameters, request, response),
      }),
    );
  }
  const { type = 'none', header } = data.auth ?? {};
  const scheme =
    type === 'apikey'
      ? { type: 'apiKey', in: 'header', name: header }
      : type === 'oauth2'
        ? { type, flows: {} }
        : { type: 'http', scheme: type };
  return fromPlain({
    openapi: '3.1.0',
    servers: data.base_url === undefined ? [] : [{ url: data.base_url }],
    ...(type !== 'none' && { security: [{ auth: [] }], components: { securitySchemes: { auth: scheme } } }),
    paths,
  });
}

function operationOf(
  path: string,
  given: z.output<typeof parameter>[],
  request: Json | undefined,
  response: Json | undefined,
) {
  const all = given.map(({ name, in: place, required, schema, ...keywords }) => ({
    name,
    in: place ?? (path.includes(`{${name}}`) ? 'path' : 'query'),
    required,
    schema: { ...keywords, ...schema },
  }));
  const fields = all.filter((one) => one.in === 'body');
  const ofFields = {
    type: 'object',
    properties: new Map(fields.map(({ name, schema }) => [name, schema])),
    required: fields.filter(({ required }) => required).map(({ name }) => name),
  };
  const hasBody = request !== undefined || fields.length > 0;
  return {
    parameters: all.filter((one) => one.in !== 'body'),
    ...(hasBody && {
      requestBody: {
        required: request !== undefined || ofFields.required.length > 0,
        content: json(request ?? ofFields),
      },
    }),
    responses: { 200: response === undefined ? {} : { content: json(response) } },
  };
}
