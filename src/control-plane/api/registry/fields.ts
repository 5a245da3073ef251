// The zod schemas of fields that several registry actions accept.
import { z } from 'zod';
import { NAME, VERSION_NUMBER } from '../../../foundation/config/names.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { line, name } from '../auth.js';
import { ApiError } from '../endpoint.js';
import { jsonObject } from '../learning.js';

const id = z.string().min(1).max(200);
export const serviceId = id.describe('Such as acme.transfers. A name alone means your own service.');
export const schemaId = id.describe('Such as acme.transfers@1.0.0. With no version, the latest.');
export const sessionId = id;
export const version = z.string().regex(VERSION_NUMBER, 'expected a version such as 1.2.0');
export const endpoint = z.string().min(1).max(1000).describe('Such as "GET /pets/{id}", or an operationId.');
export const endpoints = z.array(endpoint).max(5000);
export const prose = z.string().max(2000);
export const flag = z.union([z.boolean(), z.stringbool()]).default(false);

export const spec = z
  .union([jsonObject, z.string().min(1)], 'expected an object, or JSON or YAML text')
  .describe(
    'OpenAPI 2, 3.0 or 3.1, or {base_url, auth, endpoints: [{path, method, parameters, response_schema}]}. As an object, or as JSON or YAML text.',
  );

export const specText = (given: Json | undefined): string => asText(given) ?? compactJson(given ?? null);

export const listing = {
  description: prose.optional(),
  tags: z.array(line.max(50)).max(20).optional(),
  visibility: z
    .enum(['org', 'public'])
    .optional()
    .describe('org, the default, is for your own organisation and those in shared_with.'),
  shared_with: z.array(z.string().regex(NAME)).max(200).optional(),
};

export const serviceName = name.describe('Such as transfers.');

export const codeSample = {
  language: line.max(40),
  code: z.string().min(1).max(16_384),
  description: prose.optional(),
  endpoint: endpoint.optional(),
};

/** Returns which one of `keys` the input has. Throws unless it has exactly one. */
export function oneOf<Key extends string>(input: Partial<Record<Key, unknown>>, ...keys: Key[]): Key {
  const [given, another] = keys.filter((key) => input[key] !== undefined);
  if (given === undefined || another !== undefined)
    throw new ApiError(400, 'INVALID_REQUEST', `give exactly one of ${keys.join(', ')}`);
  return given;
}
