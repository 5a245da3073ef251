// The HTTP API's request and response schemas. They validate requests, and generate the OpenAPI document.
import { z } from 'zod';
import { UPSTREAM_STATES } from '../../data-plane/health/route-states.js';
import { isHeaderName, toHeaderValue } from '../../foundation/http/message.js';
import { MODES } from '../../data-plane/recording/recording.js';

const headerValue = z
  .string()
  .refine((value) => toHeaderValue(value) !== undefined, 'has a control character');
const headers = z.record(
  z.string().refine(isHeaderName, 'not a header name'),
  z.union([headerValue, z.array(headerValue).min(1)]),
);
const method = z
  .string()
  .regex(/^[A-Za-z]+$/, 'expected a method such as GET')
  .refine((name) => name.toUpperCase() !== 'CONNECT', 'a tunnel cannot be translated');
const path = z
  .string()
  .regex(/^\/[\x21\x22\x24-\x7e]*$/, 'expected a percent-encoded path that starts with /');
const json = z.unknown().describe('Any JSON value. Numbers keep their spelling.');
const time = z.iso.datetime({ offset: true });
export const dayOrTime = z.union(
  [z.iso.date(), time],
  'expected a date such as 2026-01-31, or a time with its zone',
);

const DAY_MS = 24 * 60 * 60 * 1000;

/** Converts a range to epoch milliseconds. A `to` without a time includes the whole of that day, in UTC. */
export const timeRange = ({ from, to }: { from?: string | undefined; to?: string | undefined }) => ({
  from: from === undefined ? undefined : Date.parse(from),
  to: to === undefined ? undefined : Date.parse(to) + (to.includes('T') ? 0 : DAY_MS - 1),
});

export const errorBody = z.object({ error: z.string(), code: z.string() });

export const translateRequest = z.strictObject({
  context: z
    .looseObject({
      route: z.string().optional().describe('Fills in the method and path of a route that has one of each.'),
      method: method.optional(),
      path: path.optional().describe("The consumer's path and query."),
      headers: headers.optional(),
    })
    .default({})
    .describe('Other keys are returned as they came.'),
  payload: json.optional(),
});

export const translateResponse = z.object({
  context: z.looseObject({
    processedBy: z.literal('sqoin'),
    offlineMode: z.boolean().describe('The answer is a recording, a prediction, or that of a queued write.'),
    dummyMode: z.boolean(),
    timestamp: time,
    route: z.string(),
    status: z.int(),
    headers,
  }),
  payload: json,
});

const spec = z
  .looseObject({})
  .describe('An OpenAPI document, {request, response} of JSON Schemas, or one JSON Schema for both.');
const operation = z.string().optional();
export const bridgeRequest = z.strictObject({
  consumerSpec: spec,
  serverSpec: spec,
  operation: operation.describe(
    'Such as "POST /pets", or an operationId. Not needed when there is only one.',
  ),
  consumerOperation: operation,
  serverOperation: operation,
});

export const bridgeResponse = z.object({
  bridgeCode: z.string().describe('A TypeScript module.'),
  open: z
    .array(z.object({ direction: z.enum(['request', 'response']), target: z.string(), reason: z.string() }))
    .describe('The fields that could not be matched. The bridge refuses an input that needs one.'),
});

const state = z.enum([...UPSTREAM_STATES, 'dummy']);
export const statusResponse = z.object({
  status: state,
  lastCheck: time.nullable().describe('When a request or an active check last told anything.'),
  routes: z.array(
    z.object({
      name: z.string(),
      status: state,
      lastCheck: time.nullable(),
      lastFailure: z.string().nullable(),
    }),
  ),
});

export const logsQuery = z.strictObject({
  from: dayOrTime.optional(),
  to: dayOrTime.optional().describe('A date includes the whole of that day, in UTC.'),
  route: z.string().optional(),
  mode: z.enum(MODES).optional(),
  path: z.string().min(1).optional().describe("Text that the consumer's path and query must contain."),
  requestId: z
    .string()
    .min(1)
    .optional()
    .describe('A request id or trace id, from the request or the response.'),
  fresh: z
    .stringbool()
    .default(true)
    .describe('With false, what waits to be recorded is not hurried. For polling.'),
  limit: z.coerce.number().int().min(1).max(500).default(50),
  cursor: z
    .string()
    .regex(/^\d{1,16}\.[\w-]{1,64}$/, 'expected the nextCursor of an earlier page')
    .optional(),
});

export const loggedRequest = z.object({
  method,
  host: z.string(),
  path: z.string(),
  headers,
  body: json.optional(),
});
export const loggedResponse = z.object({ status: z.int(), headers, body: json.optional() });
const sources = z.array(z.object({ id: z.string(), request: z.string(), distance: z.number().optional() }));
const miss = z.string().optional().describe('Why an outage went unanswered, as in x-sqoin-miss.');
export const logResponse = z.object({
  id: z.string(),
  timestamp: time,
  route: z.string(),
  mode: z.enum(MODES),
  status: z.int(),
  caller: z.string().describe('A keyed hash.'),
  origin: z.string().optional().describe('Which API it was for.'),
  mappingVersion: z.string().optional(),
  error: z.string().optional(),
  miss,
  missDetail: z.string().optional().describe('That reason as a sentence.'),
  requestId: z.string().optional().describe('From x-request-id or a similar header, or else the trace id.'),
  skippedBefore: z.int().optional().describe('How many exchanges the log left out just before this one.'),
  sources: sources.optional().describe('The nearest recordings that an outage answer was made from.'),
  redacted: z.array(z.string()),
  consumerRequest: loggedRequest,
  serverRequest: loggedRequest.optional(),
  serverResponse: loggedResponse.optional(),
  consumerResponse: loggedResponse,
});
export const logsResponse = z.object({
  logs: z.array(logResponse),
  nextCursor: z.string().nullable(),
  sampling: z
    .boolean()
    .describe('Traffic was so heavy that the log is only a sample of the period that this page covers.'),
  skipped: z.int().describe('How many exchanges of that period were left out, whatever the filters.'),
});

export const explainRequest = z.strictObject({
  method: method.default('GET'),
  host: z.string().optional().describe('The Host header. By default it is looked up in the log.'),
  path: path.describe("The consumer's path and query."),
  headers: headers.optional(),
  body: z.string().optional().describe('The body as text.'),
});

export const explainResponse = z.object({
  request: z.object({ method, host: z.string(), path }),
  route: z.string(),
  mode: z.enum(MODES).exclude(['live']),
  summary: z.string(),
  status: z.int().optional(),
  confidence: z.number().optional(),
  ageSeconds: z.int().optional(),
  sources: sources.describe('The recordings that the answer would be made from.'),
  miss,
  advice: z.string().optional(),
  hints: z.array(z.string()).describe('How the closest request in the log differs from this one.'),
  headers: headers.optional(),
  body: json.optional(),
});

export const addLogRequest = z.strictObject({
  timestamp: time.optional(),
  consumerRequest: z.strictObject({
    method,
    host: z.string().optional(),
    path,
    headers: headers.optional(),
    body: json.optional(),
  }),
  serverResponse: z.strictObject({
    status: z.int().min(200).max(599),
    headers: headers.optional(),
    body: json.optional(),
  }),
});

export const addLogResponse = z.object({ route: z.string() });
export const probeResponse = z.object({
  status: z.string(),
  store: z.enum(['ok', 'unavailable']).optional(),
});
