import type { Lease, Store } from './store.js';

/** Short, so that a replica that dies is soon replaced. The holder keeps renewing it. */
const LEASE_MS = 6000;
const RECHECK_MS = 500;
const TOPIC = 'produced';

/**
 * Has one replica `produce` a result, which it must save where `load` finds it, while the others wait.
 * Without the store each replica produces its own: doing the work twice beats not serving.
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
      // Once the lease is won the loop loads again, as its last holder may have just finished.
      lease = await store.lease(name, LEASE_MS);
      if (!lease) await noticeOrTimeout(store);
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
    // Should either fail, the lease runs out and the waiters look again by themselves.
    void held
      .release()
      .then(() => store.notify(TOPIC))
      .catch(() => undefined);
  }
}

function noticeOrTimeout(store: Store): Promise<void> {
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
