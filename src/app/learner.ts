import { learn, type LEARNERS, type Learned, type TrainingInput } from '../engines/learner/learn.js';
import type { Mapping } from '../engines/mapping/compile.js';
import type { Config } from '../foundation/config/config.js';
import { SqoinError } from '../foundation/util/errors.js';
import { apiKey, configFile, variable } from './environment.js';

export interface LearnerFlags {
  config?: string;
  learner?: (typeof LEARNERS)[number];
  instructions?: string;
}

/** Learns with the configuration's model, if there is one. Without, none of the model's code is loaded. */
export async function learnAsConfigured(
  lesson: TrainingInput,
  { config: flag, learner, instructions }: LearnerFlags,
  known: () => Mapping[],
  onNotice: (message: string) => void,
): Promise<Learned> {
  const file = configFile(flag);
  const mayHaveModel = learner !== 'examples' && (file ?? variable('SQOIN_LLM_MODEL')) !== undefined;
  const config = mayHaveModel ? await usableConfig(file, learner === 'llm', onNotice) : undefined;
  if (!config?.settings.llm) return learn(lesson, { learner });
  const { withModel } = await import('./model.js');
  return withModel(config, (llm) =>
    learn(lesson, { learner, llm: llm && { ...llm, instructions }, known: known(), onNotice }),
  );
}

/** The variables may be meant for a sidecar, so a model that only they name, and that cannot be used, stops nothing. */
async function usableConfig(
  file: string | undefined,
  needsModel: boolean,
  onNotice: (message: string) => void,
): Promise<Config | undefined> {
  const { Config } = await import('../foundation/config/config.js');
  const { loadConfig } = await import('./load-config.js');
  try {
    const config = loadConfig(file);
    apiKey(config, 'llm');
    return config;
  } catch (error) {
    if (needsModel || !(error instanceof SqoinError) || error.code === 'UNTRUSTED_ENV_FILE') throw error;
    if (file !== undefined && Config.load(file).settings.llm) throw error;
    onNotice(`learning without a model: ${error.message}`);
    return undefined;
  }
}
