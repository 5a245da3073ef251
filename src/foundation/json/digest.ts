import { createHash } from 'node:crypto';

/** A short, stable hash of a list of texts. It has no key, so never give it a secret. */
export function digest(...parts: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}
