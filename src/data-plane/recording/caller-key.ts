import { randomBytes } from 'node:crypto';
import type { Store } from '../../foundation/store/store.js';

export type CallerKey = () => Promise<string>;

const RECHECK_MS = 10_000;

/** The key under which callers are hashed: the configured one, or else one that the replicas agree on in the store. */
export function createCallerKey(store: Store, configured: string | undefined): CallerKey {
  if (configured !== undefined) return () => Promise.resolve(configured);
  let key = randomBytes(32).toString('hex');
  let checkedAt: number | undefined;
  const check = async () => (key = await store.putIfAbsent('caller-key', key));
  return async () => {
    if (checkedAt === undefined) await check();
    // A store that came back empty gets the key again, before a new replica can make up another. Nothing waits for
    // that, because requests must still be identified while the store is down.
    else if (Date.now() - checkedAt > RECHECK_MS) check().catch(() => undefined);
    else return key;
    checkedAt = Date.now();
    return key;
  };
}
