import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** A large package that many sidecars never need. It is loaded at its first use, which cannot wait for an `import()`. */
export function lazily(name: string): () => unknown {
  let loaded: unknown;
  return () => (loaded ??= require(name) as unknown);
}
