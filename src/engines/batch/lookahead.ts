/** An iterator whose next items can be seen before they are taken. */
export class Lookahead<T> {
  private readonly seen: T[] = [];

  constructor(private readonly items: AsyncIterator<T>) {}

  async take(): Promise<T | undefined> {
    if (this.seen.length > 0) return this.seen.shift();
    const next = await this.items.next();
    return next.done ? undefined : next.value;
  }

  async peek(count: number): Promise<readonly T[]> {
    while (this.seen.length < count) {
      const next = await this.items.next();
      if (next.done) break;
      this.seen.push(next.value);
    }
    return this.seen;
  }

  async close(): Promise<void> {
    await this.items.return?.();
  }
}
