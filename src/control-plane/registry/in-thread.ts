import { jobsInThread } from '../../foundation/util/background-thread.js';
import type { SpecJobs } from './thread.js';

const MAX_MS = 120_000;

export const inSpecThread = jobsInThread<SpecJobs>('control-plane/registry/thread.js', MAX_MS);
