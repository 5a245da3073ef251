import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { open, type Database, type RootDatabase } from 'lmdb';
import { SqoinError, messageOf } from '../../util/errors.js';
import {
  STORE_FORMAT,
  type Collection,
  type Lease,
  type Queue,
  type Retention,
  type Store,
  type Table,
  type StoreCapabilities,
} from '../store.js';
import { EmbeddedCollection } from './collection.js';
import { markCleanShutdown, markInUse } from './damage.js';
import { lockForNamespace } from './namespace-lock.js';
import { EmbeddedQueue } from './queue.js';
import { EmbeddedTable } from './table.js';
import { Writer } from './writer.js';

interface Stored {
  value: string;
  expiresAt?: number;
}

const OPTIONS = {
  noSubdir: false,
  maxDbs: 64,
  // With batching, a failed commit rejects a promise that we cannot catch, which would end the process.
  eventTurnBatching: false,
  // This reserves address space only. LMDB grows the map itself, but outgrown maps stay and count as memory.
  mapSize: 2 ** 30,
};
const SWEEP_MS = 60_000;
const SWEPT_AT_ONCE = 100;
const NOTICE_POLL_MS = 50;

/** Implements the store with LMDB in a local folder, which several processes of one machine or container can share. */
export class EmbeddedStore implements Store {
  readonly queue: Queue;
  private readonly documents: Database<Stored, string>;
  private readonly rows: Database<string, string>;
  private readonly writer: Writer;
  private readonly timers = new Set<NodeJS.Timeout>();

  private constructor(
    private readonly root: RootDatabase,
    private readonly folder: string,
    private readonly unlock: () => void,
  ) {
    this.writer = new Writer(root);
    this.documents = root.openDB('documents', { encoding: 'json' });
    this.rows = root.openDB('tables', { encoding: 'string' });
    this.queue = new EmbeddedQueue(root, this.writer);
    // If a sweep of expired keys fails, the next one removes them.
    this.timers.add(setInterval(() => void this.sweep().catch(() => undefined), SWEEP_MS).unref());
  }

  /** `inspect` runs once the folder is known to be safe to read, and before the store is opened. */
  static async open(folder: string, inspect?: () => Promise<void>): Promise<EmbeddedStore> {
    let store: EmbeddedStore;
    let unlock: (() => void) | undefined;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      unlock = await lockForNamespace(folder);
      await inspect?.();
      store = new EmbeddedStore(open({ path: folder, ...OPTIONS }), folder, unlock);
      markInUse(folder);
    } catch (cause) {
      unlock?.();
      if (cause instanceof SqoinError) throw cause;
      throw new SqoinError('STORE_UNAVAILABLE', `cannot open the store in ${folder}: ${messageOf(cause)}`, {
        cause,
      });
    }
    const format = await store.putIfAbsent('format', String(STORE_FORMAT));
    if (format === String(STORE_FORMAT)) return store;
    await store.close();
    throw new SqoinError(
      'STORE_UNAVAILABLE',
      `the store in ${folder} has format ${format}, and this release reads format ${STORE_FORMAT}; upgrade Sqoin`,
    );
  }

  get(key: string): Promise<string | undefined> {
    // Another process may have written since this one last read.
    this.root.resetReadTxn();
    return Promise.resolve(this.unexpired(key)?.value);
  }

  async put(key: string, value: string, ttlMs?: number): Promise<void> {
    const expiresAt = ttlMs === undefined ? undefined : Date.now() + ttlMs;
    await this.writer.transaction(() => this.documents.putSync(key, { value, expiresAt }));
  }

  async putIfAbsent(key: string, value: string): Promise<string> {
    // Reading first lets an existing value be returned even when the disk is full.
    return (
      (await this.get(key)) ??
      this.writer.transaction(() => {
        const existing = this.unexpired(key);
        if (!existing) this.documents.putSync(key, { value });
        return existing?.value ?? value;
      })
    );
  }

  add(key: string, amount: number, ttlMs: number): Promise<number> {
    return this.writer.transaction(() => {
      const { value, expiresAt } = this.unexpired(key) ?? { value: '0', expiresAt: Date.now() + ttlMs };
      const sum = Number(value) + amount;
      this.documents.putSync(key, { value: String(sum), expiresAt });
      return sum;
    });
  }

  async lease(name: string, ttlMs: number): Promise<Lease | undefined> {
    const key = `lease:${name}`;
    const holder = randomUUID();
    const holdIf = (expected: string | undefined) =>
      this.writer.transaction(() => {
        if (this.unexpired(key)?.value !== expected) return false;
        this.documents.putSync(key, { value: holder, expiresAt: Date.now() + ttlMs });
        return true;
      });
    if (!(await holdIf(undefined))) return undefined;
    return {
      renew: () => holdIf(holder),
      release: () =>
        this.writer.transaction(() => {
          if (this.unexpired(key)?.value === holder) this.documents.removeSync(key);
        }),
    };
  }

  collection(name: string, retention: Retention): Collection {
    return new EmbeddedCollection(this.root, this.writer, name, retention);
  }

  table(name: string): Table {
    return new EmbeddedTable(this.root, this.rows, this.writer, name);
  }

  notify(topic: string): Promise<void> {
    return this.put(`notice:${topic}`, randomUUID());
  }

  watch(topic: string, listener: () => void): () => void {
    const latest = () => this.unexpired(`notice:${topic}`)?.value;
    let seen = latest();
    const timer = setInterval(() => {
      const notice = latest();
      if (notice === seen) return;
      seen = notice;
      listener();
    }, NOTICE_POLL_MS).unref();
    this.timers.add(timer);
    return () => {
      clearInterval(timer);
      this.timers.delete(timer);
    };
  }

  async check(): Promise<void> {
    await this.get('format');
  }

  capabilities(): Promise<StoreCapabilities> {
    return Promise.resolve({ searchesInServer: false });
  }

  async close(): Promise<void> {
    for (const timer of this.timers) clearInterval(timer);
    this.timers.clear();
    if (!(await this.writer.close())) return;
    markCleanShutdown(this.folder);
    this.unlock();
  }

  private unexpired(key: string): Stored | undefined {
    const stored = this.documents.get(key);
    return stored && (stored.expiresAt ?? Infinity) > Date.now() ? stored : undefined;
  }

  private async sweep(): Promise<void> {
    for (let start: string | undefined; this.timers.size > 0;) {
      const keys = [...this.documents.getKeys({ start, exclusiveStart: true, limit: SWEPT_AT_ONCE })];
      const expired = keys.filter((key) => !this.unexpired(key));
      if (expired.length > 0)
        await this.writer.transaction(() => {
          for (const key of expired) if (!this.unexpired(key)) this.documents.removeSync(key);
        });
      start = keys.at(-1);
      if (start === undefined) return;
      await yieldToRequests();
    }
  }
}
