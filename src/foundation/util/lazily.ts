import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** Loads a large, rarely needed package on first use. It uses `require`, for callers that cannot await an import. */
export function lazily(name: string): () => unknown {
  let loaded: unknown;
  return () => (loaded ??= require(name) as unknown);
}
