import { LRUCache } from 'lru-cache';
import type { Collection, Store } from '../../foundation/store/store.js';

/** Each migration keeps the pairs of this many records, in a ring, so a busy route cannot take every slot. */
export const WINDOW = 1000;
const MAX_BYTES = 64 << 20;
/** Bounds the compressed text that one round of learning reads. */
const MAX_READ_CHARACTERS = 8 << 20;
const READ_BATCH = 50;
const COUNTER_TTL_MS = 365 * 24 * 60 * 60 * 1000;

/** The latest pairs of all migrations, which every replica adds to. They expire as recordings do. */
export class PairStore {
  private opened: Collection | undefined;
  /** A repeat of a read takes the slot of its earlier pair, so that one popular record cannot fill the ring. */
  private readonly slots = new LRUCache<string, number>({ max: 10 * WINDOW });

  constructor(
    private readonly store: Store,
    private readonly maxAgeMs: number,
  ) {}

  async add(lineage: string, record: string, pair: string): Promise<void> {
    const slot =
      this.slots.get(lineage + record) ?? (await this.store.add(`${lineage}:slots`, 1, COUNTER_TTL_MS)) - 1;
    this.slots.set(lineage + record, slot);
    await this.collection.put([{ id: idOf(lineage, slot), at: Date.now(), value: pair }]);
    await this.store.add(`${lineage}:pairs`, 1, COUNTER_TTL_MS);
  }

  /** Returns how many pairs have been added, with repeats and those that have since left the ring. */
  count(lineage: string): Promise<number> {
    return this.counter(lineage, 'pairs');
  }

  /** Returns stored pairs, with the latest records first. */
  async read(lineage: string): Promise<string[]> {
    const next = await this.counter(lineage, 'slots');
    const ids = Array.from({ length: Math.min(next, WINDOW) }, (_, age) => idOf(lineage, next - 1 - age));
    const pairs: string[] = [];
    for (let size = 0; ids.length > 0 && size < MAX_READ_CHARACTERS;) {
      for (const entry of await this.collection.get(ids.splice(0, READ_BATCH))) {
        if (!entry) continue;
        pairs.push(entry.value);
        size += entry.value.length;
      }
    }
    return pairs;
  }

  trim(): Promise<void> {
    return this.collection.trim();
  }

  private get collection(): Collection {
    return (this.opened ??= this.store.collection('shadow', {
      maxAgeMs: this.maxAgeMs,
      maxBytes: MAX_BYTES,
      priority: 'cache',
    }));
  }

  private async counter(lineage: string, name: 'slots' | 'pairs'): Promise<number> {
    return Number((await this.store.get(`${lineage}:${name}`)) ?? 0);
  }
}

const idOf = (lineage: string, slot: number): string => `${lineage.replace(':', '-')}-${slot % WINDOW}`;
