// The learning thread. Mappings and exact JSON do not survive the copy between threads, so they travel as text.
import { backgroundWork } from '../../foundation/util/background-thread.js';
import { compactJson } from '../../foundation/json/write.js';
import { learnRepair } from './repair/repair.js';
import { deserializeExamples } from './example.js';
import { learnFromExamples } from './examples/learn.js';
import { learnJob, previewJob } from './api-jobs.js';

function learnFromText(pairs: string, keepsUnknownKeys: boolean) {
  const { mapping, open } = learnFromExamples(deserializeExamples(pairs), { keepsUnknownKeys });
  return { mapping: compactJson(mapping.definition), open };
}

const JOBS = {
  examples: (pairs: string) => learnFromText(pairs, false),
  /** The inverse of a repair keeps the fields that only requests have. */
  inverse: (pairs: string) => learnFromText(pairs, true),
  repair: learnRepair,
  learn: learnJob,
  preview: previewJob,
};

export type LearningJobs = typeof JOBS;

export default backgroundWork(({ name, input }: { name: keyof LearningJobs; input: never }) =>
  JOBS[name](input),
);
