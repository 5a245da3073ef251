import { fromPlain } from '../../foundation/json/convert.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { parseJson } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { translateDirectly } from '../../engines/learner/direct.js';
import { findFailures } from '../../engines/learner/example.js';
import { learn, type TrainingInput } from '../../engines/learner/learn.js';
import { NoUsableAnswer } from '../../engines/llm/ask.js';
import type { FailureReason } from '../../engines/llm/errors.js';
import type { Model } from '../../engines/llm/model.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { compileSchema } from '../../engines/schema/schema.js';
import { predictFromExamples } from '../../data-plane/prediction/few-shot.js';
import type { DirectTask, MappingTask, PredictionTask, Task } from './tasks.js';

export interface Outcome {
  /** Under `wrong`, Sqoin would have served wrong data. Under `rejected`, it would have served an error. */
  result: 'right' | 'wrong' | 'rejected';
  detail?: string;
}

interface Llm {
  model: Model;
  classifier: FieldClassifier;
}

/** These failures mean that the endpoint works but the model is too weak. */
const MODEL_FAULTS = new Set<FailureReason>(['invalid_output', 'truncated', 'refused']);

/** Runs a task through the code that serves traffic. Throws if the endpoint, and not the model, is at fault. */
export async function evaluate(task: Task, llm: Llm): Promise<Outcome> {
  try {
    if (task.group === 'direct') return await translate(task, llm);
    if (task.group === 'prediction') return await predict(task, llm);
    const options = { learner: 'llm', llm: { ...llm, instructions: task.instructions } } as const;
    return judgeMapping(task, (await learn(trainingInputOf(task), options)).mapping);
  } catch (error) {
    const attempts = error instanceof NoUsableAnswer ? error.attempts : [];
    const last = attempts.at(-1);
    if (!last || !MODEL_FAULTS.has(last.reason)) throw error;
    return { result: 'rejected', detail: last.message };
  }
}

export function trainingInputOf({ shown: { examples, samples, from, to } }: MappingTask): TrainingInput {
  return {
    examples: examples?.map(toExample),
    samples: samples?.map(fromPlain),
    from: from && compileSchema(fromPlain(from)),
    to: to && compileSchema(fromPlain(to)),
  };
}

export function judgeMapping({ heldOut }: MappingTask, mapping: Mapping): Outcome {
  const failures = findFailures(mapping, heldOut.map(toExample));
  const failure = failures.find(({ isRefusal }) => !isRefusal) ?? failures[0];
  if (!failure) return { result: 'right' };
  const { from, to } = failure.example;
  if (failure.isRefusal)
    return { result: 'rejected', detail: `for ${compactJson(from)}, ${failure.problem}` };
  const { detail = '' } = compare(mapping.apply(from).body, to);
  return { result: 'wrong', detail: `for ${compactJson(from)}, ${detail}` };
}

async function translate({ to, document, expected }: DirectTask, { model, classifier }: Llm) {
  const task = { from: undefined, to: compileSchema(fromPlain(to)), instructions: undefined };
  const { signal } = new AbortController();
  const output = await translateDirectly(model, classifier, task, parseJson(document), signal);
  return compare(output, parseJson(expected));
}

async function predict(
  { recorded, target, expected }: PredictionTask,
  { model, classifier }: Llm,
): Promise<Outcome> {
  const get = (target: string) => ({ method: 'GET', host: '', target, headers: {} });
  const answer = await predictFromExamples(model, classifier, {
    request: get(target),
    examples: Object.entries(recorded).map(([known, body]) => ({
      request: get(known),
      response: { status: 200, headers: {}, body: JSON.stringify(body) },
      distance: 0,
    })),
    schema: undefined,
    signal: new AbortController().signal,
  });
  if (typeof answer !== 'string')
    return compare(parseJson(answer.response.body ?? 'null'), fromPlain(expected));
  return expected === 'unknown' ? { result: 'right' } : { result: 'rejected', detail: 'the model declined' };
}

function compare(actual: Json, expected: Json): Outcome {
  if (isSameJson(actual, expected)) return { result: 'right' };
  return { result: 'wrong', detail: `it gave ${compactJson(actual)}, not ${compactJson(expected)}` };
}

const toExample = ({ from, to }: { from: unknown; to: unknown }) => ({
  from: fromPlain(from),
  to: fromPlain(to),
});
