import { learn, type LEARNERS, type Learned, type TrainingInput } from '../engines/learner/learn.js';
import type { Mapping } from '../engines/mapping/compile.js';
import { configFile, variable } from './environment.js';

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
  const config = mayHaveModel ? (await import('./load-config.js')).loadConfig(file) : undefined;
  if (!config?.settings.llm) return learn(lesson, { learner });
  const { withModel } = await import('./model.js');
  return withModel(config, (llm) =>
    learn(lesson, { learner, llm: llm && { ...llm, instructions }, known: known(), onNotice }),
  );
}
