// Parses and validates a pod's `sqoin.io/*` annotations.
import Big from 'big.js';
import { z } from 'zod';
import { LOG_LEVELS, ROUTE_MODES } from '../../foundation/config/choices.js';
import { httpUrl } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { unknownKey } from '../../foundation/util/suggest.js';
import type { Pod } from './pod.js';
import type { InjectorSettings, Resources } from './settings.js';

export const PREFIX = 'sqoin.io/';

const QUANTITY = /^(\d+(?:\.\d+)?)(m|[kMGT]|[KMGT]i)?$/;
const FACTORS: Readonly<Record<string, number>> = {
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
};

/** The sidecar cannot start with less. This also catches `512m` (half a byte) written for `512Mi`. */
const MIN_MEMORY_BYTES = 96 << 20;

const quantity = z.string().regex(QUANTITY, 'expected a quantity such as 250m or 256Mi').optional();
const objectName = z
  .string()
  .regex(/^(?=.{1,253}$)[a-z\d]+(-+[a-z\d]+|\.[a-z\d]+)*$/, 'expected the name of an object')
  .optional();
const schema = z.object({
  inject: z.enum(['true', 'false']),
  config: objectName,
  secret: objectName,
  application: z
    .string()
    .regex(/^\w[\w.-]{0,99}$/, 'expected letters, digits, dots and dashes')
    .optional(),
  mode: z.enum(ROUTE_MODES).optional(),
  'log-level': z.enum(LOG_LEVELS).optional(),
  'cpu-request': quantity,
  'cpu-limit': quantity,
  'memory-request': quantity,
  'memory-limit': quantity.refine(
    (text) => amountOf(text)?.gte(MIN_MEMORY_BYTES) ?? true,
    'expected at least 96Mi',
  ),
  'native-sidecar': z.enum(['true', 'false']).optional(),
  upstream: httpUrl.optional(),
  status: z.string().optional(),
});

export type PodAnnotations = z.output<typeof schema>;

/** Thrown with the reason why a pod that asked for the sidecar cannot have it. */
export class SkipError extends SqoinError {
  constructor(reason: string) {
    super('SKIPPED', reason);
  }
}

export function readAnnotations({ metadata }: Pod): { annotations: PodAnnotations; warnings: string[] } {
  const own = Object.entries(metadata?.annotations ?? {}).flatMap(([key, value]) =>
    key.startsWith(PREFIX) ? [[key.slice(PREFIX.length), value] as const] : [],
  );
  const result = schema.safeParse(Object.fromEntries(own));
  const [issue] = result.error?.issues ?? [];
  if (!result.success)
    throw new SkipError(
      `${PREFIX}${String(issue?.path[0])}: ${issue?.message.replace(/^Invalid \w+: /, '') ?? ''}`,
    );
  const known = Object.keys(schema.shape);
  const unknown = own.filter(([key]) => !known.includes(key));
  return {
    annotations: result.data,
    warnings: unknown.map(([key]) => `${PREFIX}${key}: ${unknownKey(key, known)}`),
  };
}

/** Kubernetes rejects a request above its limit, so a default that conflicts with an annotation is moved to match it. */
export function resourcesOf(annotations: PodAnnotations, { resources }: InjectorSettings): Resources {
  const [requests, limits] = [{ ...resources.requests }, { ...resources.limits }];
  for (const name of ['cpu', 'memory'] as const) {
    const [request, limit] = [annotations[`${name}-request`], annotations[`${name}-limit`]];
    if (request !== undefined) requests[name] = request;
    if (limit !== undefined) limits[name] = limit;
    const [low, high] = [amountOf(requests[name]), amountOf(limits[name])];
    if (!low || !high || low.lte(high)) continue;
    if (request !== undefined && limit !== undefined)
      throw new SkipError(`${PREFIX}${name}-request is above ${PREFIX}${name}-limit`);
    if (request !== undefined) limits[name] = request;
    if (limit !== undefined) requests[name] = limit;
  }
  return { requests, limits };
}

function amountOf(text: string | number | undefined): Big | undefined {
  const [, digits, unit = ''] = QUANTITY.exec(String(text)) ?? [];
  return digits === undefined ? undefined : new Big(digits).times(FACTORS[unit] ?? 1);
}
