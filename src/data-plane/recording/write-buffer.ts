import type { Collection, Entry } from '../../foundation/store/store.js';

/** A larger batch would block the store, or this process, for too long at once. */
const MAX_BATCH = 250;
const ENTRY_OVERHEAD_BYTES = 200;

const sizeOf = ({ value }: Entry): number => value.length + ENTRY_OVERHEAD_BYTES;

/** Keeps the latest entry for each id until a flush has put it in the store. Reads see the entries that are waiting. */
export class WriteBuffer<Pending extends Entry> {
  bytes = 0;
  private readonly pending = new Map<string, Pending>();

  constructor(private readonly collection: Collection) {}

  get size(): number {
    return this.pending.size;
  }

  entries(): Pending[] {
    return [...this.pending.values()];
  }

  put(entry: Pending): void {
    const earlier = this.pending.get(entry.id);
    if (earlier && earlier.at > entry.at) return;
    this.bytes += sizeOf(entry) - (earlier ? sizeOf(earlier) : 0);
    this.pending.set(entry.id, entry);
  }

  /** Removes an entry, unless a newer one has taken its place. */
  remove(entry: Pending): void {
    if (this.pending.get(entry.id) !== entry) return;
    this.pending.delete(entry.id);
    this.bytes -= sizeOf(entry);
  }

  /** Returns the entries as they are at the moment of the call, whatever is put or flushed while the store replies. */
  async get(ids: readonly string[]): Promise<(Entry | undefined)[]> {
    const waiting = ids.map((id) => this.pending.get(id));
    const stored = await this.collection.get(ids);
    return waiting.map((entry, index) =>
      entry && entry.at >= (stored[index]?.at ?? 0) ? entry : stored[index],
    );
  }

  /** If the store fails, the entries that it did not take stay for the next flush. */
  async flush(): Promise<void> {
    for (const entries = this.entries(); entries.length > 0;) {
      const batch = entries.splice(0, MAX_BATCH);
      await this.collection.put(batch);
      for (const entry of batch) this.remove(entry);
    }
  }
}
