import type { Batches } from './readers/row.js';

/** Takes items one by one from batches, and lets the next ones be seen before they are taken. */
export class Lookahead<T> {
  private readonly seen: T[] = [];
  private batch: Iterator<T, unknown> = [].values();

  constructor(private readonly batches: Batches<T>) {}

  /** The next item, if it can be had without waiting. */
  takeReady(): T | undefined {
    return this.seen.length > 0 ? this.seen.shift() : this.nextInBatch();
  }

  /** The next item, or undefined at the end. */
  async take(): Promise<T | undefined> {
    await this.peek(1);
    return this.seen.shift();
  }

  async peek(count: number): Promise<readonly T[]> {
    while (this.seen.length < count) {
      const item = this.nextInBatch();
      if (item !== undefined) {
        this.seen.push(item);
        continue;
      }
      const next = await this.batches.next();
      if (next.done) break;
      this.batch = next.value[Symbol.iterator]();
    }
    return this.seen;
  }

  async close(): Promise<void> {
    await this.batches.return(undefined);
  }

  private nextInBatch(): T | undefined {
    const next = this.batch.next();
    return next.done ? undefined : next.value;
  }
}
