/** An entry can be evicted once it has not been used for this long. */
const IDLE_MS = 60 * 60 * 1000;

/** A bounded map that refuses new keys when it is full. Unlike in an LRU cache, new keys cannot evict active ones. */
export class AdmissionMap<Value> {
  /** The entries, least recently used first. */
  private readonly entries = new Map<string, { value: Value; seenAt: number }>();

  constructor(private readonly size: number) {}

  get(key: string): Value | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    entry.seenAt = Date.now();
    this.entries.delete(key);
    this.entries.set(key, entry);
    return entry.value;
  }

  makeRoom(): boolean {
    if (this.entries.size < this.size) return true;
    const [idlest] = this.entries;
    return idlest !== undefined && Date.now() - idlest[1].seenAt > IDLE_MS && this.entries.delete(idlest[0]);
  }

  /** Adds the key unless it is present. Returns false if it is absent and there is no room. */
  admit(key: string, value: Value): boolean {
    if (this.get(key) !== undefined) return true;
    if (!this.makeRoom()) return false;
    this.entries.set(key, { value, seenAt: Date.now() });
    return true;
  }
}
