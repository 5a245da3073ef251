// What callers have written, one stored document for each caller and collection.
import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import type { Collection, Lease, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';

/** One thing at one path. The texts are JSON, with no secrets. */
export interface Kept {
  /** A digest of its id, which may be a secret. */
  key: string;
  /** What the requests gave. */
  sent?: string;
  /** What the last answer showed. */
  shown?: string;
  isDeleted?: boolean;
  /** False for what merely stands below a path, such as `/settings`. */
  isListed: boolean;
}

export interface Shelf {
  /** How many ids have been given out. */
  sequence: number;
  /** Oldest first. */
  kept: Kept[];
}

const RETENTION = { maxAgeMs: 24 * 60 * 60 * 1000, maxBytes: 64 << 20 };
export const MAX_KEPT = 1000;
const MAX_SHELF_BYTES = 1 << 20;
const LEASE_MS = 5000;
const RETRY_MS = 10;
const FORMAT = versioned<Shelf>(1);

export class State {
  private readonly shelves: Collection;
  /** The last change to each shelf. Changes within this replica wait in line, and not for the lease. */
  private readonly lines = new Map<string, Promise<unknown>>();

  constructor(private readonly store: Store) {
    this.shelves = store.collection('dummy', RETENTION);
  }

  async read(caller: string, collection: string): Promise<Shelf> {
    return (await this.load(digest(caller, collection))).shelf;
  }

  /** Lets `edit` change a shelf while no other replica can. Nothing is saved if it throws. */
  change<T>(caller: string, collection: string, edit: (shelf: Shelf) => T): Promise<T> {
    const id = digest(caller, collection);
    const changed = (this.lines.get(id) ?? Promise.resolve()).then(() => this.changeNow(id, edit));
    const settled = changed
      .catch(() => undefined)
      .then(() => {
        if (this.lines.get(id) === settled) this.lines.delete(id);
      });
    this.lines.set(id, settled);
    return changed;
  }

  private async changeNow<T>(id: string, edit: (shelf: Shelf) => T): Promise<T> {
    const lease = await this.waitForLease(id);
    try {
      const { shelf, at } = await this.load(id);
      const result = edit(shelf);
      evict(shelf);
      if (!(await stored(lease.renew()))) throw busy();
      // The store keeps the newer of two entries, and the clocks of replicas differ.
      await stored(this.shelves.put([{ id, at: Math.max(Date.now(), at + 1), value: FORMAT.encode(shelf) }]));
      return result;
    } finally {
      // Should this fail, the lease runs out.
      await lease.release().catch(() => undefined);
    }
  }

  private async load(id: string): Promise<{ shelf: Shelf; at: number }> {
    const [entry] = await stored(this.shelves.get([id]));
    return { shelf: FORMAT.decode(entry?.value) ?? { sequence: 0, kept: [] }, at: entry?.at ?? 0 };
  }

  private async waitForLease(id: string): Promise<Lease> {
    // Long enough to outlast a holder that died.
    const end = Date.now() + 2 * LEASE_MS;
    while (Date.now() < end) {
      const lease = await stored(this.store.lease(`dummy:${id}`, LEASE_MS));
      if (lease) return lease;
      await sleep(Math.random() * RETRY_MS);
    }
    throw busy();
  }
}

/** Puts `one` in the place of what has its key, or else last. */
export function keep(shelf: Shelf, one: Kept): void {
  if (bytesOf(one) > MAX_SHELF_BYTES)
    throw new SqoinError(
      'BODY_TOO_LARGE',
      `dummy mode keeps at most ${MAX_SHELF_BYTES} bytes in a collection`,
    );
  const index = shelf.kept.findIndex(({ key }) => key === one.key);
  shelf.kept[index === -1 ? shelf.kept.length : index] = one;
}

const bytesOf = ({ sent = '', shown = '' }: Kept): number =>
  Buffer.byteLength(sent) + Buffer.byteLength(shown);

function evict({ kept }: Shelf): void {
  let bytes = kept.reduce((sum, one) => sum + bytesOf(one), 0);
  while (kept.length > MAX_KEPT || bytes > MAX_SHELF_BYTES)
    bytes -= kept.splice(0, 1).reduce((sum, one) => sum + bytesOf(one), 0);
}

const busy = () =>
  new SqoinError('STORE_UNAVAILABLE', 'another replica is changing this collection; try again');

function stored<T>(call: Promise<T>): Promise<T> {
  return call.catch((cause: unknown) => {
    throw new SqoinError('STORE_UNAVAILABLE', 'the store, which holds the dummy state, cannot be used', {
      cause,
    });
  });
}
