import { jobsInThread } from '../../foundation/util/background-thread.js';
import type { Jobs } from './thread.js';

const MAX_MS = 60_000;

export const inLearningThread = jobsInThread<Jobs>('engines/learner/thread.js', MAX_MS);
