import { Background } from '../background.js';
import type { Jobs } from './thread.js';

const MAX_MS = 60_000;
const thread = new Background<{ name: keyof Jobs; input: unknown }, unknown>('learn/thread.js');

export function inLearningThread<Name extends keyof Jobs>(
  name: Name,
  input: Parameters<Jobs[Name]>[0],
): Promise<Awaited<ReturnType<Jobs[Name]>>> {
  return thread.run({ name, input }, AbortSignal.timeout(MAX_MS)) as Promise<Awaited<ReturnType<Jobs[Name]>>>;
}
