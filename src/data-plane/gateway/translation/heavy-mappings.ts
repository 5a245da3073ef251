import { BackgroundThread } from '../../../foundation/util/background-thread.js';
import { parseJson } from '../../../foundation/json/parse.js';
import { compactJson } from '../../../foundation/json/write.js';
import type { Mapping } from '../../../engines/mapping/compile.js';
import type { Candidate } from '../../../engines/mapping/fingerprint.js';
import { ENVELOPE_PARTS, type Envelope } from '../../../engines/mapping/scope.js';
import type { Schema } from '../../../engines/schema/schema.js';
import type { LossPolicy } from './data-loss.js';
import type { Formats } from './formats.js';
import type { MappingResult, MappingTask } from './mapping-thread.js';

/** Work past any of these limits moves to the mapping thread, because it would delay other requests. */
export const MAX_INLINE_STEPS = 5000;
const LARGE_BYTES = 128 << 10;
const LARGE_CONVERSION_BYTES = 16 << 10;

const thread = new BackgroundThread<MappingTask, MappingResult>(
  'data-plane/gateway/translation/mapping-thread.js',
);
/** The size of the last body that took a mapping too many steps. A body at least as large goes straight to the thread. */
const heavyFrom = new WeakMap<Mapping, number>();

/** The thread's tasks, oldest first. The first is under way. */
const tasks = new Set<{ route: string; at: number }>();

/** Returns when the oldest waiting body of this route was handed to the thread, or Infinity if none waits. */
export function waitingSince(route: string): number {
  const [running] = tasks;
  for (const task of tasks) if (task !== running && task.route === route) return task.at;
  return Infinity;
}

export const isHeavy = (mapping: Mapping, schema: Schema | undefined, bytes: number): boolean =>
  bytes >= (heavyFrom.get(mapping) ?? Infinity) || (schema !== undefined && bytes > LARGE_BYTES);

/** JSON is parsed lazily, and copied where it is unchanged. XML and forms are read and written in full. */
export const isSlowToConvert = ({ from, to }: Formats, bytes: number): boolean =>
  bytes > LARGE_CONVERSION_BYTES && (from !== 'json' || to !== 'json');

export function noteHeavy(mapping: Mapping, bytes: number): void {
  // A small body that is costly must not send all others to the thread.
  heavyFrom.set(mapping, Math.max(bytes, LARGE_BYTES));
}

export interface HeavyWork {
  route: string;
  /** With none, the body is only converted and validated. */
  candidates: readonly Candidate[];
  schema: Schema | undefined;
  body: Buffer;
  formats: Formats;
  contentType: string;
  envelope: Envelope;
  loss: LossPolicy;
  maxSteps: number;
  maxDepth: number;
  maxBytes: number;
}

/** Parses, maps, writes and validates on another thread. */
export async function mapInThread({ route, candidates, schema, envelope, ...rest }: HeavyWork) {
  const usesEnvelope = candidates.some(({ mapping }) => mapping.usesEnvelope);
  const parts = ENVELOPE_PARTS.flatMap((part) => {
    const value = usesEnvelope ? envelope(part) : undefined;
    return value === undefined ? [] : [[part, compactJson(value)] as const];
  });
  const task = { route, at: performance.now() };
  tasks.add(task);
  const { body, contentType, edits, unknown, chosen, violation } = await thread
    .run({
      ...rest,
      candidates: candidates.map(({ name, mapping }) => ({ name, mapping: compactJson(mapping.definition) })),
      schema: schema && compactJson(schema.definition),
      envelope: Object.fromEntries(parts),
    })
    .finally(() => tasks.delete(task));
  return {
    body: body && Buffer.from(body.buffer, body.byteOffset, body.length),
    contentType,
    edits: edits.map((edit) => ({
      ...edit,
      value: edit.value === undefined ? undefined : parseJson(edit.value),
    })),
    unknown,
    version: candidates[chosen]?.mapping.version,
    violation,
  };
}
