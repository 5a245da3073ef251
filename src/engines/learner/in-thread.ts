import { jobsInThread } from '../../foundation/util/background-thread.js';
import type { LearningJobs } from './thread.js';

const MAX_MS = 60_000;

export const inLearningThread = jobsInThread<LearningJobs>('engines/learner/thread.js', MAX_MS);
