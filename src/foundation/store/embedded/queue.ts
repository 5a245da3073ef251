import { randomUUID } from 'node:crypto';
import type { Database, RootDatabase } from 'lmdb';
import type { Queue, QueueItem } from '../store.js';
import type { Writer } from './writer.js';

interface Placement {
  /** The item's partition. The field keeps the name that store format 1 gave it. */
  lane: string;
  position: number;
  claim?: { holder: string; until: number };
}

interface Totals {
  items: number;
  bytes: number;
  nextPosition: number;
}

export class EmbeddedQueue implements Queue {
  private readonly values: Database<string, string>;
  private readonly places: Database<Placement, string>;
  private readonly order: Database<string, [partition: string, position: number]>;
  private readonly lengths: Database<number, string>;
  private readonly totals: Database<Totals, string>;

  constructor(
    private readonly root: RootDatabase,
    private readonly writer: Writer,
  ) {
    this.values = root.openDB('queue.values', { encoding: 'string' });
    this.places = root.openDB('queue.places', { encoding: 'json' });
    this.order = root.openDB('queue.order', { encoding: 'string' });
    this.lengths = root.openDB('queue.lengths', { encoding: 'json' });
    this.totals = root.openDB('queue.totals', { encoding: 'json' });
  }

  push: Queue['push'] = async (item, { maxItems, maxBytes }) => {
    const result = await this.writer.transaction(() => {
      const { items, bytes } = this.total();
      if (this.places.doesExist(item.id)) return 'exists';
      if (items >= maxItems || bytes + Buffer.byteLength(item.value) > maxBytes) return 'full';
      this.insert(item, undefined);
      return 'added';
    });
    await this.writer.flush();
    return result;
  };

  get(ids: readonly string[]): Promise<(QueueItem | undefined)[]> {
    this.root.resetReadTxn();
    return Promise.resolve(ids.map((id) => this.itemOf(id)));
  }

  ids(partition: string, limit: number): Promise<string[]> {
    this.root.resetReadTxn();
    return Promise.resolve(this.oldest(partition, limit));
  }

  partitions(): Promise<Map<string, number>> {
    this.root.resetReadTxn();
    return Promise.resolve(new Map(this.lengths.getRange().map(({ key, value }) => [key, value] as const)));
  }

  update(item: QueueItem): Promise<boolean> {
    return this.writer.transaction(() => {
      const place = this.detach(item.id);
      if (place) this.insert(item, place.lane === item.partition ? place : undefined);
      return place !== undefined;
    });
  }

  remove(id: string): Promise<boolean> {
    return this.writer.transaction(() => this.detach(id) !== undefined);
  }

  claim: Queue['claim'] = async (partition, ttlMs) => {
    const holder = randomUUID();
    const holdIf = (
      id: string,
      isFree: (claim: Placement['claim']) => boolean,
      until = Date.now() + ttlMs,
    ) => {
      const place = this.places.get(id);
      if (!place || !isFree(place.claim)) return false;
      this.places.putSync(id, { ...place, claim: { holder, until } });
      return true;
    };
    const claimed = await this.writer.transaction(() => {
      const [id] = this.oldest(partition, 1);
      if (id === undefined) return undefined;
      const heldUntil = this.places.get(id)?.claim?.until ?? 0;
      const item = holdIf(id, () => heldUntil <= Date.now()) ? this.itemOf(id) : undefined;
      return item && { item, wasAbandoned: heldUntil > 0 };
    });
    const isMine = (claim: Placement['claim']) => claim?.holder === holder;
    return (
      claimed && {
        ...claimed,
        renew: () => this.writer.transaction(() => holdIf(claimed.item.id, isMine)),
        release: () => this.writer.transaction(() => void holdIf(claimed.item.id, isMine, 0)),
      }
    );
  };

  private oldest(partition: string, limit: number): string[] {
    return [
      ...this.order.getRange({ start: [partition, 0], end: [partition, Number.MAX_SAFE_INTEGER], limit }),
    ].map(({ value }) => value);
  }

  private itemOf(id: string): QueueItem | undefined {
    const [place, value] = [this.places.get(id), this.values.get(id)];
    return place && value !== undefined ? { id, partition: place.lane, value } : undefined;
  }

  private total(): Totals {
    return this.totals.get('all') ?? { items: 0, bytes: 0, nextPosition: 0 };
  }

  private insert({ id, partition, value }: QueueItem, at: Placement | undefined): void {
    const place = at ?? { lane: partition, position: this.total().nextPosition };
    this.values.putSync(id, value);
    this.places.putSync(id, place);
    this.order.putSync([partition, place.position], id);
    this.account(partition, value, 1);
  }

  private detach(id: string): Placement | undefined {
    const place = this.places.get(id);
    if (!place) return undefined;
    this.account(place.lane, this.values.get(id) ?? '', -1);
    this.values.removeSync(id);
    this.places.removeSync(id);
    this.order.removeSync([place.lane, place.position]);
    return place;
  }

  private account(partition: string, value: string, sign: 1 | -1): void {
    const { items, bytes, nextPosition } = this.total();
    this.totals.putSync('all', {
      items: items + sign,
      bytes: bytes + sign * Buffer.byteLength(value),
      nextPosition: nextPosition + 1,
    });
    const length = (this.lengths.get(partition) ?? 0) + sign;
    if (length > 0) this.lengths.putSync(partition, length);
    else this.lengths.removeSync(partition);
  }
}
