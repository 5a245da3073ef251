import type { Lease, Store } from './store.js';

/** The lease is short, so that a replica that dies is soon replaced. Its holder keeps renewing it. */
const LEASE_MS = 6000;
const RECHECK_MS = 500;
const TOPIC = 'produced';

/**
 * Runs `produce` on one replica while the others wait. `produce` must save its result where `load` finds it. If the
 * store is unavailable, each replica produces its own result, because duplicate work is better than an error.
 */
export async function onceAcrossReplicas<T>(
  store: Store,
  name: string,
  load: () => Promise<T | undefined>,
  produce: () => Promise<T>,
): Promise<T> {
  let lease: Lease | undefined;
  let done: T | undefined;
  try {
    while ((done = await load()) === undefined && !lease) {
      // After winning the lease the loop loads once more, because the previous holder may have just finished.
      lease = await store.lease(name, LEASE_MS);
      if (!lease) await notificationOrTimeout(store);
    }
  } catch {
    done = undefined;
  }
  if (!lease) return done ?? produce();

  const held = lease;
  const renewal = setInterval(() => void held.renew().catch(() => false), LEASE_MS / 3);
  try {
    return done ?? (await produce());
  } finally {
    clearInterval(renewal);
    // If either call fails, the lease expires and the waiting replicas poll for the result.
    void held
      .release()
      .then(() => store.notify(TOPIC))
      .catch(() => undefined);
  }
}

function notificationOrTimeout(store: Store): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      stopWatching();
      clearTimeout(timer);
      resolve();
    };
    const stopWatching = store.watch(TOPIC, wake);
    const timer = setTimeout(wake, RECHECK_MS);
  });
}
