import { Config } from '../foundation/config/config.js';
import { SqoinError } from '../foundation/util/errors.js';
import { Document } from '../foundation/json/document.js';
import { fromPlain } from '../foundation/json/convert.js';
import { parseJson } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { compactJson } from '../foundation/json/write.js';
import { translateDirectly } from '../engines/learner/direct.js';
import { generateMapping } from '../engines/learner/generate.js';
import { NoUsableAnswer } from '../engines/llm/ask.js';
import type { Model } from '../engines/llm/model.js';
import { predictFromExamples } from '../data-plane/prediction/few-shot.js';
import type { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { compileSchema } from '../engines/schema/schema.js';
import { configFile } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { withModel } from '../app/model.js';

export interface TryLlmFlags {
  config?: string;
  provider?: string;
  baseUrl?: string;
  model?: string;
}

const EXIT_WRONG_ANSWERS = 2;
/** These failures mean that the endpoint works but the model is too weak. */
const MODEL_FAULTS = new Set(['invalid_output', 'truncated', 'refused']);

/** Runs Sqoin's three LLM tasks (mapping, direct translation, prediction) on a real endpoint, with made-up data. */
export async function runTryLlm({ config: file, ...llm }: TryLlmFlags): Promise<void> {
  const hasFlags = Object.keys(llm).length > 0;
  const config = hasFlags
    ? new Config(Document.parse(JSON.stringify({ llm }), 'flags'))
    : loadConfig(configFile(file));
  await withModel(config, async (configured, metrics) => {
    if (!configured)
      throw new SqoinError('INVALID_FLAG', 'name a model with --model, or in the llm section of --config');
    let wrong = 0;
    for (const check of llmChecks(configured.model, configured.classifier))
      wrong += Number(!(await passes(check)));
    const tokens = (await metrics.llmTokens.get()).values.reduce((sum, { value }) => sum + value, 0);
    console.log(`The endpoint works. The model got ${3 - wrong} of 3 right, for ${tokens} tokens.`);
    if (wrong > 0) process.exitCode = EXIT_WRONG_ANSWERS;
  });
}

interface LlmCheck {
  name: string;
  expected: object;
  run(): Promise<Json>;
}

async function passes(check: LlmCheck): Promise<boolean> {
  const canonical = (value: Json) => compactJson(value, { sortKeys: true });
  const expected = canonical(fromPlain(check.expected));
  try {
    const actual = canonical(await check.run());
    console.log(
      `${check.name}: ${actual === expected ? 'right' : `valid but wrong: ${actual}, not ${expected}`}`,
    );
    return actual === expected;
  } catch (error) {
    if (!(error instanceof NoUsableAnswer && error.attempts.some(({ reason }) => MODEL_FAULTS.has(reason))))
      throw error;
    console.log(`${check.name}: rejected: ${error.message}`);
    return false;
  }
}

function llmChecks(model: Model, classifier: FieldClassifier): LlmCheck[] {
  const strings = (...keys: string[]) => {
    const properties = Object.fromEntries(keys.map((key) => [key, { type: 'string' }]));
    return compileSchema(
      fromPlain({ type: 'object', properties, required: keys, additionalProperties: false }),
    );
  };
  const task = {
    from: strings('firstName', 'lastName'),
    to: strings('f_name', 'l_name'),
    instructions: undefined,
  };
  const alice = fromPlain({ firstName: 'Alice', lastName: 'Smith' });
  const bob = fromPlain({ firstName: 'Bob', lastName: 'Jones' });
  const expected = { f_name: 'Bob', l_name: 'Jones' };
  const signal = new AbortController().signal;

  const greet = (first: string, last: string) => ({
    request: {
      method: 'POST',
      host: '',
      target: '/names',
      headers: {},
      body: JSON.stringify({ f_name: first, l_name: last }),
    },
    response: { status: 200, headers: {}, body: JSON.stringify({ full_name: `${first} ${last}` }) },
    distance: 0,
  });
  const predict = async (): Promise<Json> => {
    const examples = [greet('Alice', 'Smith'), greet('Carol', 'White')];
    const answer = await predictFromExamples(model, classifier, {
      request: greet('Bob', 'Jones').request,
      examples,
      schema: undefined,
      signal,
    });
    return typeof answer === 'string' ? answer : parseJson(answer.response.body ?? 'null');
  };

  return [
    // The mapping is generated from Alice and applied to Bob, because in traffic it must work on unseen bodies.
    {
      name: 'mapping',
      expected,
      run: async () => (await generateMapping(model, classifier, task, [alice])).apply(bob).body,
    },
    { name: 'direct', expected, run: () => translateDirectly(model, classifier, task, bob, signal) },
    { name: 'prediction', expected: { full_name: 'Bob Jones' }, run: predict },
  ];
}
