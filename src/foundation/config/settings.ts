// What sqoin.yaml may say, with every default. docs/reference/configuration.md explains each key.
import { z } from 'zod';
import { parseAddress } from '../http/address.js';
import { callerSettings } from './caller-settings.js';
import { LOG_LEVELS, ROUTE_MODES } from './choices.js';
import { dummySettings } from './dummy-settings.js';
import { embeddingSettings, llmSettings } from './llm-settings.js';
import { APPLICATION, NAME, SCHEMA_ID } from './names.js';
import { DAY_SECONDS, count, httpUrl, milliseconds, text } from './setting-types.js';
import { isHeaderName, isReservedHeader, toHeaderValue } from '../http/message.js';

const KIB = 1024;
const MIB = 1024 * KIB;

const seconds = z.number().positive().max(DAY_SECONDS);
const section = <Shape extends z.ZodRawShape>(shape: Shape) => {
  const schema = z.strictObject(shape);
  // A heading with nothing under it is null in YAML.
  return z.preprocess((value) => value ?? {}, schema).prefault({});
};

const address = z.union([z.string(), z.int()]).transform((value, context) => {
  const parsed = parseAddress(String(value));
  if (!parsed) context.addIssue({ code: 'custom', message: 'expected a port, host:port or unix:path' });
  return parsed ?? z.NEVER;
});

export { httpUrl };

const tls = z.strictObject({ cert: text, key: text, clientCa: text.optional() });

const headerName = z.string().toLowerCase().refine(isHeaderName, 'not a header name');
const settableHeader = headerName.refine(
  (name) => !isReservedHeader(name),
  'a route may not change this header',
);
const headerValue = z
  .string()
  .refine((value) => toHeaderValue(value) !== undefined, 'has a control character');
const edits = (name: z.ZodType<string, string>, value: z.ZodType<string>) =>
  section({
    set: z.record(name, value).default({}),
    rename: z.record(name, name).default({}),
    remove: z.array(name).default([]),
  });

const method = z
  .string()
  .toUpperCase()
  .regex(/^[A-Z]+$/, 'expected a method such as GET');
const fileOrInline = z.union([text, z.record(z.string(), z.unknown())], {
  error: 'expected a file name, or the content itself',
});

const format = z.enum(['json', 'xml', 'form']).optional();

const translation = {
  format,
  consumerFormat: format,
  lists: z.array(text).optional(),
  namespaces: z.record(z.string().regex(/^([A-Za-z_][\w.-]*)?$/, 'expected a prefix'), text).optional(),
  mapping: z
    .union([fileOrInline, z.array(fileOrInline).min(1)], {
      error: 'expected a file name, the content itself, or a list of them',
    })
    .optional(),
  examples: fileOrInline.optional(),
  consumerSchema: fileOrInline.optional(),
  serverSchema: fileOrInline.optional(),
  consumerOperation: text.optional(),
  serverOperation: text.optional(),
  direct: z.boolean().default(false),
  instructions: text.optional(),
};

const upstreamAddress = {
  url: httpUrl.optional(),
  timeoutMs: milliseconds.optional(),
  preserveHost: z.boolean().optional(),
  healthCheck: z
    .strictObject({ path: z.string().startsWith('/'), intervalSeconds: seconds.default(10) })
    .optional(),
};

const outageStatuses = z.array(z.literal([502, 503, 504]));

const share = z.number().min(0).max(1);
const mode = z.enum(ROUTE_MODES);
const dummy = z.preprocess((value) => value ?? {}, dummySettings);

const route = z.strictObject({
  name: z
    .string()
    .regex(/^\w[\w.-]{0,62}$/, 'expected up to 63 letters, digits, dots, dashes or underscores'),
  contract: z
    .string()
    .regex(SCHEMA_ID, 'expected a version in the registry, such as acme.transfers@1.0.0')
    .optional(),
  match: section({
    method: z.preprocess((value) => [value].flat(), z.array(method).min(1)).optional(),
    path: text.default('/**'),
    host: z
      .string()
      .toLowerCase()
      .regex(/^(\*\.)?[\w.-]+(:\d+)?$/, 'expected a name such as api.example.com or *.example.com')
      .optional(),
    operation: z.preprocess((value) => [value].flat(), z.array(text).min(1)).optional(),
  }),
  reads: z
    .union([z.literal(true), z.array(text)], { error: 'expected true, or a list of method names' })
    .optional(),
  upstream: section({
    ...upstreamAddress,
    path: text.optional(),
    method: method.optional(),
    query: edits(text, z.string()),
    headers: edits(settableHeader, headerValue),
    credential: z
      .strictObject({
        env: text,
        header: settableHeader.default('authorization'),
        prefix: headerValue.optional(),
      })
      .optional(),
  }),
  request: section(translation),
  response: section({ ...translation, headers: edits(settableHeader, headerValue) }),
  errors: z
    .record(
      z.string().regex(/^[45](\d\d|xx)$/, 'expected a status such as 404, or 4xx or 5xx'),
      z.strictObject(translation),
    )
    .default({}),
  onError: z.enum(['refuse', 'pass']).default('refuse'),
  policy: z.enum(['auto', 'review']).default('auto'),
  drift: z.boolean().default(true),
  allowDataLoss: z.boolean().optional(),
  offline: z.enum(['predict', 'queue', 'off']).optional(),
  idempotent: z.boolean().default(false),
  issuesTokens: z.boolean().default(false),
  queue: section({
    answer: z.enum(['accepted', 'predicted']).default('accepted'),
    reconcileReads: z.boolean().default(false),
  }),
  mode: mode.optional(),
  dummy: dummy.optional(),
  flagBody: z.boolean().optional(),
  record: z.literal([true, false, 'always']).default(true),
  standby: z
    .preprocess(
      (value) => value ?? {},
      z.strictObject({
        tap: z.boolean().default(false),
        sample: share.default(0.02),
        headers: z.array(headerName).default([]),
      }),
    )
    .optional(),
  shadow: z
    .strictObject({
      path: text.optional(),
      url: httpUrl.optional(),
      sample: share.default(0.1),
      maxPerSecond: z.number().min(0.1).max(1000).default(50),
      forwardCredentials: z.boolean().default(false),
      routed: z.boolean().default(false),
      mapping: fileOrInline.optional(),
    })
    .optional(),
  key: section({
    ignoreHeaders: z.array(headerName).default([]),
    ignoreQuery: z.array(text).default([]),
    keepHeaders: z.array(headerName).default([]),
    keepQuery: z.array(text).default([]),
    ignoreFields: z.array(text).default([]),
    round: z.record(text, z.number().positive()).default({}),
    learn: z.boolean().default(true),
  }),
  fallback: section({
    onStatus: outageStatuses.optional(),
    ignoreCacheControl: z.boolean().optional(),
    maxDistance: z.number().min(0).max(2).optional(),
    minConfidence: share.optional(),
    sample: share.optional(),
    mutations: z.boolean().default(false),
  }),
});

export const settingsSchema = section({
  store: text
    .refine(
      (value) => /^rediss?(\+sentinel|\+cluster)?:\/\/|^(?![\w+]{2,}:\/)/.test(value),
      'expected a folder, or a redis:// or rediss:// URL, or redis+sentinel:// or redis+cluster://',
    )
    .default('.sqoin'),
  application: z.string().regex(APPLICATION, 'expected a name such as shop/checkout').optional(),
  workers: count.max(64).default(1),
  extproc: section({
    listen: address.prefault(50051),
    tls: tls.optional(),
    transport: z.enum(['grpc-js', 'builtin']).optional(),
    drainSeconds: seconds.default(20),
    lastFilter: z.boolean().default(false),
  }),
  http: section({ listen: address.prefault(9464), tls: tls.optional() }),
  access: section({
    org: z.string().regex(NAME, 'expected lower-case letters, digits and dashes').default('default'),
    requestsPerMinute: count.default(1200),
    failuresPerMinute: count.default(30),
    maxTokenSeconds: count.max(DAY_SECONDS).default(3600),
    auditDays: count.max(3650).default(90),
    auditBytes: count.default(64 * MIB),
    allowedOrigins: z
      .array(
        z
          .string()
          .regex(/^[a-z][\w+.-]*:\/\/[^/\s*]+$/i, 'expected an origin such as https://agents.example.com'),
      )
      .default([]),
  }),
  registry: section({
    url: httpUrl.optional(),
    consumer: z.string().regex(APPLICATION, 'expected a name such as shop/checkout').optional(),
    pollSeconds: seconds.default(10),
    joinSeconds: seconds.default(3600),
  }),
  upstream: section(upstreamAddress),
  llm: llmSettings.optional(),
  embeddings: embeddingSettings.optional(),
  fallback: section({
    onStatus: outageStatuses.default([]),
    ignoreCacheControl: z.boolean().default(false),
    maxDistance: z.number().min(0).max(2).default(0.35),
    minConfidence: share.default(0.5),
    sample: share.default(0.05),
    timeoutsToFailFast: z.int().min(0).default(3),
    probeSeconds: seconds.default(2),
    examples: count.max(20).default(3),
    deadlineMs: milliseconds.default(5000),
  }),
  queue: section({
    replayUrl: z
      .union([z.literal('mesh'), httpUrl], { error: 'expected an http:// or https:// URL, or mesh' })
      .optional(),
    name: text.optional(),
    maxWrites: count.default(10_000),
    maxBytes: count.default(128 * MIB),
    perSecond: count.default(100),
    maxAttempts: count.default(10),
    maxBackoffSeconds: seconds.default(60),
    tokenWaitSeconds: seconds.optional(),
  }),
  mode: mode.default('live'),
  dummy: dummy.prefault({}),
  flagBody: z.boolean().default(false),
  allowDataLoss: z.boolean().default(false),
  recording: section({
    maxAgeSeconds: z
      .number()
      .positive()
      .max(3650 * DAY_SECONDS)
      .default(7 * DAY_SECONDS),
    maxBytes: count.default(256 * MIB),
    bufferBytes: count.default(16 * MIB),
  }),
  callers: section(callerSettings),
  privacy: section({
    secretFields: z.array(text).default([]),
    notSecretFields: z.array(text).default([]),
    personalFields: z.array(text).default([]),
  }),
  limits: section({
    maxBodyBytes: count.max(64 * MIB).default(MIB),
    maxDepth: count.max(500).default(100),
    maxMappingSteps: count.default(2_000_000),
    maxShapesPerRoute: count.default(100),
    maxPromptBytes: count.default(64 * KIB),
    maxDecompressedBytes: count.max(64 * MIB).optional(),
    maxSpecBytes: count.max(64 * MIB).default(8 * MIB),
    maxWatchedEndpoints: count.default(1000),
    maxCallers: count.default(20_000),
    maxInFlight: count.default(20_000),
    maxHeldBytes: count.default(128 * MIB),
    maxDelayMs: milliseconds.default(1000),
  }).transform((limits) => ({
    ...limits,
    maxDecompressedBytes: limits.maxDecompressedBytes ?? limits.maxBodyBytes,
  })),
  log: section({ level: z.enum(LOG_LEVELS).default('info') }),
  routes: z.preprocess((value) => value ?? [], z.array(route)).prefault([]),
});

export type Settings = z.output<typeof settingsSchema>;
export type RouteSettings = z.output<typeof route>;
export type TranslationSettings = RouteSettings['request'];
export type EditSettings = RouteSettings['upstream']['query'];
export type LlmSettings = NonNullable<Settings['llm']>;
export type EmbeddingSettings = NonNullable<Settings['embeddings']>;
export type QueueSettings = Settings['queue'];
export type AccessSettings = Settings['access'];
export type Limits = Settings['limits'];

/** Returns the default settings of a route, except that drift repairs wait for review. */
export const plainRoute = (name: string): RouteSettings => route.parse({ name, policy: 'review' });
