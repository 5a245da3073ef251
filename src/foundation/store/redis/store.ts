import { randomUUID } from 'node:crypto';
import type { Log } from '../../telemetry/log.js';
import type { Collection, Lease, Queue, Retention, Store, StoreCapabilities, Table } from '../store.js';
import { RedisCollection } from './collection.js';
import { Connection, keyPrefix } from './connection.js';
import { parseLocation } from './location.js';
import { Subscriber } from './subscriber.js';
import { RedisQueue } from './queue.js';
import { VectorSearch } from './search.js';
import { RedisTable } from './table.js';

const PUT_IF_ABSENT = `redis.call('SET', KEYS[1], ARGV[1], 'NX') return redis.call('GET', KEYS[1])`;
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
  ) {
    this.queue = new RedisQueue(connection);
  }

  /** Succeeds even while Redis is down: a sidecar must start, and serve live traffic, without it. */
  static async connect(url: string, log: Log, application: string | undefined): Promise<RedisStore> {
    const location = parseLocation(url);
    const connection = new Connection(location, keyPrefix(application), log);
    const search = new VectorSearch(connection, location.database, log);
    const probe = () => search.isAvailable().catch(() => false);
    connection.onConnect = () => {
      search.reset();
      void probe();
    };
    const subscriber = new Subscriber(location, `${connection.prefix}notices`, () => connection.reconnect());
    await connection.waitForFirstAttempt();
    await probe();
    return new RedisStore(connection, search, subscriber);
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.connection.send<string | null>(['GET', this.documentKey(key)])) ?? undefined;
  }

  async put(key: string, value: string, ttlMs?: number): Promise<void> {
    const expiry = ttlMs === undefined ? [] : ['PX', wholeMs(ttlMs)];
    await this.connection.send(['SET', this.documentKey(key), value, ...expiry]);
  }

  putIfAbsent(key: string, value: string): Promise<string> {
    return this.connection.evaluate(PUT_IF_ABSENT, [this.documentKey(key)], [value]);
  }

  add(key: string, amount: number, ttlMs: number): Promise<number> {
    return this.connection.evaluate(ADD, [this.documentKey(key)], [String(amount), wholeMs(ttlMs)]);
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
    return new RedisCollection(this.connection, this.search, name, retention);
  }

  table(name: string): Table {
    return new RedisTable(this.connection, name);
  }

  async notify(topic: string): Promise<void> {
    await this.connection.send(['PUBLISH', this.subscriber.channel, topic]);
  }

  watch(topic: string, listener: () => void): () => void {
    return this.subscriber.watch(topic, listener);
  }

  async check(): Promise<void> {
    await this.connection.send(['PING']);
  }

  async capabilities(): Promise<StoreCapabilities> {
    const info = await this.connection.send<string>(['INFO']);
    return {
      isShared: true,
      searchesInServer: await this.search.isAvailable(),
      isDurable: /^aof_enabled:1/m.test(info),
      mayEvict: /^maxmemory_policy:allkeys/m.test(info),
    };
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
