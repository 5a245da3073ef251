import { SqoinError, codeOf } from '../../foundation/util/errors.js';
import type { Json } from '../../foundation/json/value.js';
import type { Model } from '../llm/model.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import type { Schema } from '../schema/schema.js';
import type { MappingDraft } from './draft.js';
import type { Example } from './example.js';
import { withKnownDrops } from './examples/drops.js';
import { learnFromExamples } from './examples/learn.js';
import { mostSimilar } from './similar.js';

export const LEARNERS = ['auto', 'examples', 'llm'] as const;

/** Give `examples`, or `to` with one of `from` and `samples`. */
export interface TrainingInput {
  examples?: readonly Example[] | undefined;
  /** Inputs with no known outputs. */
  samples?: readonly Json[] | undefined;
  from?: Schema | undefined;
  to?: Schema | undefined;
}

export interface LearnOptions {
  /** `examples` never asks the model, `llm` always does, and `auto` does if the draft has unexplained fields. */
  learner?: (typeof LEARNERS)[number];
  llm?: { model: Model; classifier: FieldClassifier; instructions?: string | undefined } | undefined;
  /** Existing mappings. The most similar ones are shown to the model as examples. */
  known?: readonly Mapping[];
  onNotice?: (message: string) => void;
}

export interface Learned extends MappingDraft {
  origin: 'examples' | 'schemas' | 'model';
  /** The further examples that would help, the most useful first. Only the learner from examples gives this. */
  advice?: string[];
}

const NO_DRAFT: Learned = { mapping: compileMapping(new Map([['fields', []]])), open: [], origin: 'schemas' };

/** Learns with no model first, and then gives the model that draft to finish. */
export async function learn(
  input: TrainingInput,
  { learner = 'auto', llm, known = [], onNotice }: LearnOptions = {},
): Promise<Learned> {
  if (learner === 'llm' && !llm)
    throw new SqoinError('NO_MODEL', 'the llm learner needs an llm section in the configuration');
  const draft = await draftOf(input).catch((error: unknown) => {
    // Schemas too large for the search may still be within a model's reach.
    if (learner === 'llm' && codeOf(error) === 'SPEC_TOO_LARGE') return NO_DRAFT;
    throw error;
  });
  if (!llm || learner === 'examples' || (learner === 'auto' && draft.open.length === 0)) return draft;
  try {
    return { mapping: await askModel(input, draft, llm, known), open: [], origin: 'model' };
  } catch (error) {
    if (learner === 'llm' || !(error instanceof SqoinError)) throw error;
    onNotice?.(`the model did no better, so the draft stands: ${error.message}`);
    return draft;
  }
}

async function draftOf({ examples, samples, from, to }: TrainingInput): Promise<Learned> {
  if (examples?.length) {
    checkFit(examples, 'from', from);
    checkFit(examples, 'to', to);
    return { ...learnFromExamples(examples), origin: 'examples' };
  }
  // Imported on demand: only learning from schemas needs the schema validator, which is slow to load.
  const { draftFromSchemas } = await import('./from-samples.js');
  if (!to || !(from ?? samples?.length)) {
    throw new SqoinError(
      'NOTHING_TO_LEARN',
      'learning needs examples, or a target schema with a source schema or sample rows',
    );
  }
  return { ...draftFromSchemas(from, samples ?? [], to), origin: 'schemas' };
}

function checkFit(examples: readonly Example[], side: keyof Example, schema: Schema | undefined): void {
  for (const [index, example] of examples.entries()) {
    const violation = schema?.violation(example[side]);
    const what = `the ${side === 'from' ? 'input' : 'output'} of example ${index + 1}`;
    if (violation) throw new SqoinError('SCHEMA_VIOLATION', `${what} does not fit its schema: ${violation}`);
  }
}

const MAX_SAMPLES = 3;

async function askModel(
  { examples, samples = [], from, to }: TrainingInput,
  draft: MappingDraft,
  { model, classifier, instructions }: NonNullable<LearnOptions['llm']>,
  known: readonly Mapping[],
): Promise<Mapping> {
  const documents = [
    ...(examples ?? []).slice(0, MAX_SAMPLES).flatMap((one) => [one.from, one.to]),
    ...samples.slice(0, MAX_SAMPLES),
  ];
  const similar = mostSimilar(known, [...documents, from?.definition ?? null, to?.definition ?? null]);
  if (examples?.length || !to) {
    const { refineMapping } = await import('./refine.js');
    const description = { from, to, instructions };
    const refined = await refineMapping(model, classifier, examples ?? [], { draft, similar }, description);
    return withKnownDrops(refined, examples ?? []);
  }
  const { generateMapping } = await import('./generate.js');
  return generateMapping(model, classifier, { from, to, instructions }, samples, { draft, similar });
}
