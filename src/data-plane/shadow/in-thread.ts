import { jobsInThread } from '../../foundation/util/background-thread.js';
import type { ShadowJobs } from './thread.js';

const MAX_MS = 60_000;

// There are two threads, so that a large pair does not wait for a round of learning.
export const inPairingThread = jobsInThread<Pick<ShadowJobs, 'pair'>>('data-plane/shadow/thread.js', MAX_MS);
export const inStudyThread = jobsInThread<Pick<ShadowJobs, 'study'>>('data-plane/shadow/thread.js', MAX_MS);
