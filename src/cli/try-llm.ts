import { Config } from '../foundation/config/config.js';
import { SqoinError } from '../foundation/util/errors.js';
import { Document } from '../foundation/json/document.js';
import { configFile } from '../app/environment.js';
import { evaluate, type Outcome } from '../app/evaluation/evaluate.js';
import { TASKS, type Task } from '../app/evaluation/tasks.js';
import { loadConfig } from '../app/load-config.js';
import { withModel } from '../app/model.js';

export interface TryLlmFlags {
  config?: string;
  provider?: string;
  baseUrl?: string;
  model?: string;
  task?: string[];
}

const EXIT_WRONG_ANSWERS = 2;
const MIN_SHARE_RIGHT = 0.8;

const LABELS = { right: 'right', wrong: 'valid but wrong', rejected: 'rejected' };
const USES: Record<Task['group'], string> = {
  examples: 'Mappings from examples',
  schemas: 'Mappings from schemas',
  direct: 'Direct translation',
  prediction: 'Prediction',
};

/** Evaluates a model on small tasks with known answers, and says for each use whether it is good enough. */
export async function runTryLlm({ config: file, task: names, ...llm }: TryLlmFlags): Promise<void> {
  const tasks = tasksNamed(names);
  const hasFlags = Object.keys(llm).length > 0;
  const config = hasFlags
    ? new Config(Document.parse(JSON.stringify({ llm }), 'flags'))
    : loadConfig(configFile(file));
  await withModel(config, async (configured, metrics) => {
    if (!configured)
      throw new SqoinError('INVALID_FLAG', 'name a model with --model, or in the llm section of --config');
    const results = new Map<Task['group'], Outcome['result'][]>();
    for (const task of tasks) {
      const { result, detail } = await evaluate(task, configured);
      console.log(`${task.group}/${task.name}: ${LABELS[result]}${detail ? `: ${detail}` : ''}`);
      results.set(task.group, [...(results.get(task.group) ?? []), result]);
    }

    console.log();
    for (const [group, ofGroup] of results) console.log(`${USES[group]}: ${summarise(ofGroup)}`);
    const right = [...results.values()].flat().filter((result) => result === 'right').length;
    const tokens = (await metrics.llmTokens.get()).values.reduce((sum, { value }) => sum + value, 0);
    console.log(
      `The endpoint works, with ${configured.model.dialect.features.join(' and ')}. ` +
        `The model got ${right} of ${tasks.length} right, for ${tokens} tokens.`,
    );
    if (right < tasks.length) process.exitCode = EXIT_WRONG_ANSWERS;
  });
}

function tasksNamed(names: readonly string[] | undefined): readonly Task[] {
  const namesOf = ({ group, name }: Task) => [group, name, `${group}/${name}`];
  const unknown = names?.find((name) => !TASKS.flatMap(namesOf).includes(name));
  if (unknown !== undefined) {
    const known = [...Object.keys(USES), ...TASKS.map(({ name }) => name)].join(', ');
    throw new SqoinError('INVALID_FLAG', `--task: there is no "${unknown}"; choose from ${known}`);
  }
  return TASKS.filter((task) => namesOf(task).some((name) => names?.includes(name) ?? true));
}

function summarise(results: readonly Outcome['result'][]): string {
  const count = (wanted: Outcome['result']) => results.filter((result) => result === wanted).length;
  const counts = `${count('right')} right, ${count('wrong')} valid but wrong, ${count('rejected')} rejected`;
  if (count('wrong') > 0) return `${counts}. Unsafe: Sqoin would have served wrong data.`;
  if (count('right') >= results.length * MIN_SHARE_RIGHT) return `${counts}. Good enough.`;
  return `${counts}. Too weak, though no wrong data got through.`;
}
