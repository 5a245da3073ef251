// The package's public API as a library. docs/reference/library.md describes it.
import { writeRows, mapRows, type TransformOptions } from './engines/batch/transform.js';
import { Document } from './foundation/json/document.js';
import { fromPlain, toPlain } from './foundation/json/convert.js';
import { parseJson } from './foundation/json/parse.js';
import { compactJson } from './foundation/json/write.js';
import { findFailures, type Example, type Failure } from './engines/learner/example.js';
import { learn, type Learned } from './engines/learner/learn.js';
import { compileMapping, type ApplyOptions, type Mapping } from './engines/mapping/compile.js';
import { compileMappingDocument } from './engines/mapping/load.js';
import type { Schema } from './engines/schema/schema.js';

export { generateBridge } from './engines/codegen/bridge.js';
export { planBridge } from './engines/codegen/plan.js';
export { SqoinError } from './foundation/util/errors.js';
export { readExamples } from './engines/batch/example-files.js';
export { loadRegistry } from './engines/batch/registry.js';
export type { TransformSummary } from './engines/batch/transform.js';
export type { ReaderOptions } from './engines/batch/readers/options.js';
export { readRows } from './engines/batch/readers/read.js';
export type { Row } from './engines/batch/readers/row.js';
export type { OutputFormat } from './engines/batch/writers/options.js';
export type { Json } from './foundation/json/value.js';
export type { OpenField } from './engines/learner/draft.js';
export { pickMapping, type Candidate } from './engines/mapping/fingerprint.js';
export { layOut } from './engines/mapping/layout.js';
export { loadSchema } from './engines/schema/load.js';
export { compactJson, fromPlain, parseJson, toPlain };
export type { Failure, Learned, Mapping, Schema, TransformOptions };

/** Plain data, or exact values from `parseJson` or a file. */
export interface Pair {
  from: unknown;
  to: unknown;
}

/** Give `examples`, or `to` with one of `from` and `samples`. */
export interface Lesson {
  examples?: readonly Pair[];
  samples?: readonly unknown[];
  from?: Schema;
  to?: Schema;
}

const exact = (pairs: readonly Pair[]): Example[] =>
  pairs.map(({ from, to }) => ({ from: fromPlain(from), to: fromPlain(to) }));

export function learnMapping({ examples, samples, from, to }: Lesson): Promise<Learned> {
  return learn({ examples: examples && exact(examples), samples: samples?.map(fromPlain), from, to });
}

/** Compiles a mapping from the name of a JSON or YAML file, or from the definition itself. */
export function loadMapping(source: string | object): Mapping {
  return typeof source === 'string'
    ? compileMappingDocument(Document.read(source))
    : compileMapping(fromPlain(source));
}

type Options = Pick<ApplyOptions, 'bestEffort' | 'maxSteps'>;

/** Applies a mapping to plain data. Numbers are doubles, so a 64-bit id may lose digits. */
export function applyMapping(mapping: Mapping, value: unknown, options?: Options): unknown {
  return toPlain(mapping.apply(fromPlain(value), options).body);
}

/** Applies a mapping to JSON text. Numbers stay exact. */
export function applyMappingToText(mapping: Mapping, json: string, options?: Options): string {
  return compactJson(mapping.apply(parseJson(json), options).body);
}

/** The examples that the mapping refuses or gets wrong. */
export function checkExamples(mapping: Mapping, examples: readonly Pair[]): Failure[] {
  return findFailures(mapping, exact(examples));
}

const learning = (options: TransformOptions): TransformOptions => ({
  learnOnMiss: async (samples, to) => (await learn({ samples, to })).mapping.definition,
  ...options,
});

export const transformRows: typeof mapRows = (file, options) => mapRows(file, learning(options));

export const transformFile: typeof writeRows = (file, out, options) =>
  writeRows(file, out, learning(options));
