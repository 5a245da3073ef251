import { z } from 'zod';
import { VERSION } from '../../foundation/util/version.js';
import { errorBody } from './contract.js';
import type { BoundEndpoint } from './endpoint.js';

/** Returns the endpoint that serves the OpenAPI document for `endpoints` and for itself. */
export function openApi(endpoints: readonly BoundEndpoint[]): BoundEndpoint {
  const self: BoundEndpoint = {
    method: 'GET',
    path: '/openapi.json',
    summary: 'This document',
    access: 'open',
    response: z.looseObject({}),
    handle: () => ({ body: describe([...endpoints.filter(({ isUnlisted }) => !isUnlisted), self]) }),
  };
  return self;
}

function describe(endpoints: readonly BoundEndpoint[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const endpoint of endpoints)
    (paths[endpoint.path] ??= {})[endpoint.method.toLowerCase()] = operation(endpoint);
  return {
    openapi: '3.1.0',
    info: { title: 'Sqoin', version: VERSION },
    paths,
    components: { securitySchemes: { adminToken: { type: 'http', scheme: 'bearer' } } },
  };
}

function operation(endpoint: BoundEndpoint): object {
  const { path, summary, access, query, body, response, successStatus = 200, failure = errorBody } = endpoint;
  const schemaOf = (schema: z.ZodType) => ({
    ...z.toJSONSchema(schema, { io: 'input' }),
    $schema: undefined,
  });
  const json = (schema: z.ZodType) => ({ 'application/json': { schema: schemaOf(schema) } });
  const { properties = {}, required } = schemaOf(query ?? z.object({}));
  return {
    summary,
    description:
      typeof access === 'string' ? undefined : `Roles: ${[...new Set([...access, 'admin'])].join(', ')}.`,
    security: access === 'open' ? [] : [...(access === 'local' ? [{}] : []), { adminToken: [] }],
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        schema,
        required: required?.includes(name),
      })),
    ],
    requestBody: body && { required: true, content: json(body) },
    responses: {
      [successStatus]: { description: 'Success', content: response ? json(response) : { 'text/plain': {} } },
      default: { description: 'An error', content: json(failure) },
    },
  };
}
