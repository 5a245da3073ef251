import type { Store } from './store.js';

const HOUR_MS = 60 * 60 * 1000;

/** A counter per clock hour that all replicas share. While the store is unavailable, each replica counts alone. */
export class HourlyCounter {
  private local = { hour: 0, sum: 0 };

  constructor(
    private readonly store: Store,
    private readonly name: string,
  ) {}

  /** Returns the new sum, and a function that adjusts the same hour's count later, even after that hour ends. */
  async add(amount: number): Promise<{ sum: number; correct: (by: number) => Promise<unknown> }> {
    const hour = Math.floor(Date.now() / HOUR_MS);
    if (this.local.hour !== hour) this.local = { hour, sum: 0 };
    const { local } = this;
    const count = async (by: number): Promise<number> => {
      const localSum = (local.sum += by);
      return this.store.add(`hourly:${this.name}:${hour}`, by, 2 * HOUR_MS).catch(() => localSum);
    };
    return { sum: await count(amount), correct: count };
  }
}
