import { createHash } from 'node:crypto';

/** A short, stable name for a list of texts. Not keyed: never give it a secret. */
export function digest(...parts: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}
