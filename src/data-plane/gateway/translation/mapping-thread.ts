import { LRUCache } from 'lru-cache';
import { backgroundWork } from '../../../foundation/util/background-thread.js';
import { parseJson } from '../../../foundation/json/parse.js';
import { compactJson } from '../../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../../engines/mapping/compile.js';
import type { EnvelopePart } from '../../../engines/mapping/scope.js';
import { compileSchema, type Schema } from '../../../engines/schema/schema.js';
import { chooseMapping } from './choose-mapping.js';
import { applyAccountably, type LossPolicy } from './data-loss.js';
import { readBody, writeBody, type Formats } from './formats.js';

/** JSON travels between threads as text, which keeps it exact. */
export interface MappingTask {
  candidates: { name: string; mapping: string }[];
  schema: string | undefined;
  body: Uint8Array;
  formats: Formats;
  contentType: string;
  envelope: Partial<Record<EnvelopePart, string>>;
  loss: LossPolicy;
  maxSteps: number;
  maxDepth: number;
  maxBytes: number;
}

export interface MappingResult {
  /** Absent when the body needs no change. */
  body: Uint8Array | undefined;
  contentType: string | undefined;
  edits: { part: EnvelopePart; name: string; value: string | undefined }[];
  unknown: string[];
  /** The index of the candidate that was applied, or -1 if there were none. */
  chosen: number;
  violation: string | undefined;
}

/** The main thread has already checked the depth of each text. */
const reread = (text: string | undefined) =>
  text === undefined ? undefined : parseJson(text, { maxDepth: Infinity });

const compiling = <T extends object>(compile: (text: string) => T) =>
  new LRUCache<string, T>({ max: 20, memoMethod: compile });
const mappings = compiling<Mapping>((text) => compileMapping(reread(text) ?? null));
const schemas = compiling<Schema>((text) => compileSchema(reread(text) ?? null));

export default backgroundWork((task: MappingTask): MappingResult => {
  const candidates = task.candidates.map(({ name, mapping }) => ({ name, mapping: mappings.memo(mapping) }));
  const schema = task.schema && schemas.memo(task.schema);
  const { formats, contentType, maxBytes } = task;
  const original = Buffer.from(task.body);
  const source = readBody(formats, original, contentType, task.maxDepth);
  const mapping = candidates.length > 0 ? chooseMapping(candidates, source) : undefined;
  const envelope = (part: EnvelopePart) => reread(task.envelope[part]);
  const { body, edits, unknown } = mapping
    ? applyAccountably(mapping, source, task.loss, { envelope, maxSteps: task.maxSteps })
    : { body: source, edits: [], unknown: [] };
  const isUnchanged = body === source && formats.from === formats.to;
  const written = isUnchanged ? undefined : writeBody(formats, body, { contentType, original, maxBytes });
  return {
    body: written?.body,
    contentType: written?.contentType,
    edits: edits.map(({ part, name, value }) => ({
      part,
      name,
      value: value === undefined ? value : compactJson(value),
    })),
    unknown,
    chosen: candidates.findIndex((candidate) => candidate.mapping === mapping),
    violation: schema ? schema.violation(body, task.loss.isPartial) : undefined,
  };
});
