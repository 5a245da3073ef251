import { SqoinError } from '../util/errors.js';
import type { Log } from '../telemetry/log.js';
import { discard, findDamage } from './embedded/damage.js';
import type { Store } from './store.js';

export const isRedisUrl = (location: string): boolean =>
  /^rediss?(\+sentinel|\+cluster)?:\/\//i.test(location);

/** What to do with a damaged folder. `ignore` skips the check, for a worker whose parent has just run it. */
export type OnDamage = 'refuse' | 'discard' | 'ignore';

/** Opens the embedded store in a folder, or one application's keys in Redis. Only that backend's code is loaded. */
export async function openStore(
  location: string,
  log: Log,
  application?: string,
  onDamage: OnDamage = 'refuse',
): Promise<Store> {
  if (isRedisUrl(location))
    return (await import('./redis/store.js')).RedisStore.connect(location, log, application);
  return (await import('./embedded/store.js')).EmbeddedStore.open(location, async () => {
    const damage = onDamage === 'ignore' ? undefined : await findDamage(location);
    if (damage === undefined) return;
    if (onDamage === 'refuse') {
      throw new SqoinError(
        'STORE_DAMAGED',
        `the store in ${location} is damaged: ${damage}. Restore the folder from a backup, or move it away to start empty, which gives up any writes that are queued in it`,
      );
    }
    log.error({ damage }, 'The store was damaged. It was not meant to last, so it starts empty');
    discard(location);
  });
}
