import { jobsInThread } from '../background.js';
import type { Jobs } from './thread.js';

const MAX_MS = 60_000;

export const inLearningThread = jobsInThread<Jobs>('learn/thread.js', MAX_MS);
