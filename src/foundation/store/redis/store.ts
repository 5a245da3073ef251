import { randomUUID } from 'node:crypto';
import type { Log } from '../../telemetry/log.js';
import type { Collection, Lease, Queue, Retention, Store, StoreCapabilities, Table } from '../store.js';
import { RedisCollection } from './collection.js';
import { Connection, keyPrefix } from './connection.js';
import { parseLocation } from './location.js';
import { MemoryBudget } from './memory.js';
import { readSetup } from './setup.js';
import { Subscriber } from './subscriber.js';
import { RedisQueue } from './queue.js';
import { VectorSearch } from './search.js';
import { RedisTable } from './table.js';

const PUT_IF_ABSENT = `return redis.call('GET', KEYS[1]) or redis.call('SET', KEYS[1], ARGV[1]) and ARGV[1]`;
const ADD = `redis.call('SET', KEYS[1], 0, 'NX', 'PX', ARGV[2]) return redis.call('INCRBY', KEYS[1], ARGV[1])`;
const RENEW = `return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('PEXPIRE', KEYS[1], ARGV[2]) or 0`;
const RELEASE = `return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('DEL', KEYS[1]) or 0`;

const wholeMs = (ms: number): string => String(Math.ceil(ms));

export class RedisStore implements Store {
  readonly queue: Queue;

  private constructor(
    private readonly connection: Connection,
    private readonly search: VectorSearch,
    private readonly subscriber: Subscriber,
    private readonly memory: MemoryBudget,
  ) {
    this.queue = new RedisQueue(connection, memory);
  }

  /** Succeeds even while Redis is down: a sidecar must start, and serve live traffic, without it. */
  static async connect(url: string, log: Log, application: string | undefined): Promise<RedisStore> {
    const location = parseLocation(url);
    const connection = new Connection(location, application, log);
    const search = new VectorSearch(connection, location.database, log);
    const probe = () => search.isAvailable().catch(() => false);
    const subscriber = new Subscriber(location, `${keyPrefix(application)}notices`, () =>
      connection.reconnect(),
    );
    connection.onConnect = ({ address }) => {
      subscriber.follow(address);
      search.reset();
      void probe();
    };
    await connection.waitForAttempt();
    await probe();
    return new RedisStore(connection, search, subscriber, new MemoryBudget(connection, log));
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.connection.send<string | null>(['GET', this.documentKey(key)])) ?? undefined;
  }

  async put(key: string, value: string, ttlMs?: number): Promise<void> {
    const expiry = ttlMs === undefined ? [] : ['PX', wholeMs(ttlMs)];
    await this.connection.send(['SET', this.documentKey(key), value, ...expiry]);
  }

  async putIfAbsent(key: string, value: string): Promise<string> {
    return this.connection.evaluate(PUT_IF_ABSENT, [this.documentKey(key)], [value]);
  }

  async add(key: string, amount: number, ttlMs: number): Promise<number> {
    const args = [String(amount), wholeMs(ttlMs)];
    return this.connection.evaluate(ADD, [this.documentKey(key)], args, { evenIfFull: true });
  }

  async lease(name: string, ttlMs: number): Promise<Lease | undefined> {
    const key = `${this.connection.prefix}lease:${name}`;
    const holder = randomUUID();
    if ((await this.connection.send(['SET', key, holder, 'NX', 'PX', wholeMs(ttlMs)])) === null)
      return undefined;
    return {
      renew: async () => (await this.connection.evaluate(RENEW, [key], [holder, wholeMs(ttlMs)])) === 1,
      release: async () => {
        await this.connection.evaluate(RELEASE, [key], [holder]);
      },
    };
  }

  collection(name: string, retention: Retention): Collection {
    const collection = new RedisCollection(this.connection, this.search, this.memory, name, retention);
    if (retention.priority === 'cache') this.memory.caches.set(name, collection);
    return collection;
  }

  table(name: string, priority?: 'queue'): Table {
    return new RedisTable(this.connection, name, priority === 'queue');
  }

  async notify(topic: string): Promise<void> {
    await this.connection.send(['PUBLISH', this.subscriber.channel, topic]);
  }

  watch(topic: string, listener: () => void): () => void {
    return this.subscriber.watch(topic, listener);
  }

  async check(): Promise<void> {
    // Unlike a ping, a command with a key fails on a cluster node that cannot serve it.
    await this.get('check');
  }

  async capabilities(): Promise<StoreCapabilities> {
    return { redis: await readSetup(this.connection), searchesInServer: await this.search.isAvailable() };
  }

  close(): Promise<void> {
    this.subscriber.close();
    this.connection.close();
    return Promise.resolve();
  }

  private documentKey(key: string): string {
    return `${this.connection.prefix}document:${key}`;
  }
}
