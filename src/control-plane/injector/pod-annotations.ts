// Parses and validates a pod's `sqoin.io/*` annotations.
import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { LOG_LEVELS, ROUTE_MODES } from '../../foundation/config/choices.js';
import { httpUrl } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { unknownKey } from '../../foundation/util/suggest.js';
import { INJECT, PREFIX, WRITTEN, type Pod } from './pod.js';
import { amountOf } from './quantity.js';

/** The sidecar cannot start with less. This also catches `512m` (half a byte) written for `512Mi`. */
export const MIN_MEMORY_BYTES = 96 << 20;
export const MIN_ENVOY_MEMORY_BYTES = 32 << 20;
/** A pod's annotations have a size limit, which the warnings about them must not make it exceed. */
const MAX_WARNINGS = 10;

const quantity = z
  .string()
  .refine((text) => amountOf(text) !== undefined, 'expected a quantity such as 250m or 256Mi')
  .optional();
const memoryOf = (minBytes: number) =>
  quantity.refine((text) => amountOf(text)?.gte(minBytes) ?? true, `expected at least ${minBytes >> 20}Mi`);
const flag = z.enum(['true', 'false']).optional();
const objectName = z
  .string()
  .regex(/^(?=.{1,253}$)[a-z\d]+(-+[a-z\d]+|\.[a-z\d]+)*$/, 'expected the name of an object')
  .optional();
const schema = z.object({
  inject: flag,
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
  'memory-limit': memoryOf(MIN_MEMORY_BYTES),
  'envoy-cpu-request': quantity,
  'envoy-cpu-limit': quantity,
  'envoy-memory-request': quantity,
  'envoy-memory-limit': memoryOf(MIN_ENVOY_MEMORY_BYTES),
  'native-sidecar': flag,
  upstream: httpUrl.optional(),
  'preserve-host': flag,
});
const KNOWN = Object.keys(schema.shape);

export type PodAnnotations = z.output<typeof schema>;

/** Thrown with the reason why a pod that asked for the sidecar cannot have it. */
export class SkipError extends SqoinError {
  constructor(reason: string) {
    super('SKIPPED', reason);
  }
}

/** Any value but `false` counts as asking, so that `yes` is reported as a mistake instead of being ignored. */
export function asksForSidecar(
  annotations: Readonly<Record<string, unknown>>,
  namespaceOptsIn = false,
): boolean {
  return annotations[INJECT] === undefined ? namespaceOptsIn : annotations[INJECT] !== 'false';
}

export function readAnnotations({ metadata }: Pod): PodAnnotations {
  const own = Object.entries(metadata?.annotations ?? {}).flatMap(([key, value]) =>
    key.startsWith(PREFIX) ? [[key.slice(PREFIX.length), value] as const] : [],
  );
  const result = schema.safeParse(Object.fromEntries(own));
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new SkipError(
    `${PREFIX}${String(issue?.path[0])}: ${issue?.message.replace(/^Invalid \w+: /, '') ?? ''}`,
  );
}

/** Describes each annotation and label that looks meant for Sqoin but has no effect. */
export function misspellingsIn(metadata: Pod['metadata']): string[] {
  const warnings = Object.keys(metadata?.annotations ?? {}).flatMap((key) => {
    const name = key.slice((key.includes('/') ? key.indexOf('/') : key.lastIndexOf('.')) + 1);
    const prefix = key.slice(0, -name.length).toLowerCase();
    if (key.startsWith(PREFIX))
      return KNOWN.includes(name) || WRITTEN.includes(key) ? [] : `${key}: ${unknownKey(name, KNOWN)}`;
    const isNear = prefix.includes('sqoin') || distance(prefix, PREFIX) <= 2;
    return isNear && KNOWN.includes(name) ? `${key}: unknown prefix; did you mean "${PREFIX}${name}"?` : [];
  });
  for (const key of misplacedKeys(metadata?.labels, metadata?.annotations))
    warnings.push(`${key}: on a pod this must be an annotation, and not a label`);
  return warnings.slice(0, MAX_WARNINGS);
}

type Values = Readonly<Record<string, unknown>> | null | undefined;

/** The settings that are in `elsewhere`, where they have no effect, and not in a pod's `annotations`. */
export const misplacedKeys = (elsewhere: Values, annotations: Values): string[] =>
  KNOWN.map((name) => PREFIX + name).filter(
    (key) => elsewhere?.[key] !== undefined && annotations?.[key] === undefined,
  );
