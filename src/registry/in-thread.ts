import { jobsInThread } from '../background.js';
import type { Jobs } from './thread.js';

const MAX_MS = 120_000;

export const inSpecThread = jobsInThread<Jobs>('registry/thread.js', MAX_MS);
