import { Background } from '../background.js';
import { parseJson } from '../json/parse.js';
import { compactJson } from '../json/write.js';
import type { Mapping } from '../mapping/compile.js';
import { ENVELOPE_PARTS, type Envelope } from '../mapping/scope.js';
import type { Schema } from '../schema/schema.js';
import type { MappingResult, MappingTask } from './mapping-thread.js';

/** Below this size nothing is timed, and above this time other requests would notice the wait. */
export const LARGE_BYTES = 32 << 10;
const MAX_INLINE_MS = 10;
/** Until it has been timed, a mapping is taken to work through every element. */
const ASSUMED_MS_PER_BYTE = 100e-6;

const thread = new Background<MappingTask, MappingResult>('gateway/mapping-thread.js');
const msPerByte = new WeakMap<Mapping, number>();

export const isHeavy = (mapping: Mapping, bytes: number): boolean =>
  bytes >= LARGE_BYTES && bytes * (msPerByte.get(mapping) ?? ASSUMED_MS_PER_BYTE) > MAX_INLINE_MS;

export function noteCost(mapping: Mapping, bytes: number, ms: number): void {
  msPerByte.set(mapping, ((msPerByte.get(mapping) ?? ASSUMED_MS_PER_BYTE) + ms / bytes) / 2);
}

export interface HeavyWork {
  mapping: Mapping;
  schema: Schema | undefined;
  body: Buffer;
  envelope: Envelope;
  maxSteps: number;
  maxBytes: number;
}

/** Maps, writes and validates on another thread. */
export async function mapApart({ mapping, schema, envelope, ...rest }: HeavyWork) {
  const parts = ENVELOPE_PARTS.flatMap((part) => {
    const value = mapping.usesEnvelope ? envelope(part) : undefined;
    return value === undefined ? [] : [[part, compactJson(value)] as const];
  });
  const { body, edits, violation, tookMs } = await thread.run({
    ...rest,
    mapping: compactJson(mapping.definition),
    schema: schema && compactJson(schema.definition),
    envelope: Object.fromEntries(parts),
  });
  noteCost(mapping, rest.body.length, tookMs);
  return {
    body: body && Buffer.from(body.buffer, body.byteOffset, body.length),
    edits: edits.map((edit) => ({
      ...edit,
      value: edit.value === undefined ? undefined : parseJson(edit.value),
    })),
    violation,
  };
}
