import { LRUCache } from 'lru-cache';
import { backgroundWork } from '../../foundation/util/background-thread.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson, writeJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import type { EnvelopePart } from '../../engines/mapping/scope.js';
import { compileSchema, type Schema } from '../../engines/schema/schema.js';

/** Whatever is JSON travels as text, which keeps it exact. */
export interface MappingTask {
  mapping: string;
  schema: string | undefined;
  body: Uint8Array;
  envelope: Partial<Record<EnvelopePart, string>>;
  maxSteps: number;
  maxBytes: number;
}

export interface MappingResult {
  /** Absent when the body needs no change. */
  body: Uint8Array | undefined;
  edits: { part: EnvelopePart; name: string; value: string | undefined }[];
  violation: string | undefined;
}

/** The other thread has checked each text against its own limit. */
const reread = (text: Buffer | string | undefined) =>
  text === undefined ? undefined : parseJson(text, { maxDepth: Infinity });

const compiling = <T extends object>(compile: (text: string) => T) =>
  new LRUCache<string, T>({ max: 20, memoMethod: compile });
const mappings = compiling<Mapping>((text) => compileMapping(reread(text) ?? null));
const schemas = compiling<Schema>((text) => compileSchema(reread(text) ?? null));

export default backgroundWork((task: MappingTask): MappingResult => {
  const [mapping, schema] = [mappings.memo(task.mapping), task.schema && schemas.memo(task.schema)];
  const source = reread(Buffer.from(task.body)) ?? null;
  const { body, edits } = mapping.apply(source, {
    envelope: (part) => reread(task.envelope[part]),
    maxSteps: task.maxSteps,
  });
  return {
    body: body === source ? undefined : writeJson(body, task.maxBytes),
    edits: edits.map(({ part, name, value }) => ({
      part,
      name,
      value: value === undefined ? value : compactJson(value),
    })),
    violation: schema ? schema.violation(body) : undefined,
  };
});
