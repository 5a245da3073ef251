// Under `noeviction`, a full Redis refuses a queued write as readily as a recording. So caches leave a part of
// `maxmemory` free, and give up their oldest entries when the queue needs more than that.
import { warnRarely, type Log } from '../../telemetry/log.js';
import { CACHE_SHARE } from '../store.js';
import { infoField } from './client.js';
import type { Connection } from './connection.js';

export interface Cache {
  size(): Promise<number>;
  /** Evicts the oldest entries, until their sizes add up to `bytes`. */
  free(bytes: number): Promise<void>;
}

/** Redis needs up to this many times the size that an entry counts for. */
const OVERHEAD = 2;
/** This much more is freed than one write needs, so that the next writes find room too. */
const SPARE_BYTES = 256 << 10;
/** A Redis that has no limit, or that evicts by itself, is asked again only this often. */
const RECHECK_MS = 1000;

/** Returns the memory that counts towards `maxmemory`, and that limit, which is 0 if there is none. */
export function memoryIn(info: string): { usedBytes: number; maxBytes: number } {
  const bytes = (name: string) => Number(infoField(info, name) ?? 0);
  return {
    usedBytes: bytes('used_memory') - bytes('mem_not_counted_for_evict'),
    maxBytes: bytes('maxmemory'),
  };
}

export class MemoryBudget {
  readonly caches = new Map<string, Cache>();
  private unlimitedUntil = 0;
  private reclaiming: Promise<boolean> | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly log: Log,
  ) {}

  /** Returns how much a cache may grow now. */
  async roomForCaches(): Promise<number> {
    const memory = Date.now() < this.unlimitedUntil ? undefined : await this.read();
    if (!memory) return Infinity;
    const room = Math.floor((memory.maxBytes * CACHE_SHARE - memory.usedBytes) / OVERHEAD);
    if (room > 0) return room;
    const message = 'Redis is nearly full, so a new recording now replaces older ones; raise maxmemory';
    warnRarely(this.log, 'redis memory', memory, message);
    return 0;
  }

  /** Evicts the oldest cached entries to make room for a write. Returns false if that could not free enough. */
  reclaim(bytes: number): Promise<boolean> {
    return (this.reclaiming ??= this.evict(bytes).finally(() => (this.reclaiming = undefined)));
  }

  private async evict(bytes: number): Promise<boolean> {
    const memory = await this.read();
    if (!memory) return false;
    const caches = await Promise.all(
      [...this.caches.values()].map(async (cache) => ({ cache, size: await cache.size() })),
    );
    const cached = caches.reduce((sum, { size }) => sum + size, 0);
    const needed = Math.max(0, memory.usedBytes - memory.maxBytes) + bytes * OVERHEAD;
    if (cached === 0 || needed > cached * OVERHEAD) return false;
    const share = (needed + SPARE_BYTES) / cached;
    await Promise.all(caches.map(({ cache, size }) => cache.free(Math.ceil(size * share))));
    return true;
  }

  /** Returns undefined unless Redis has a limit at which it refuses writes, and lets this user see it. */
  private async read(): Promise<ReturnType<typeof memoryIn> | undefined> {
    const info = (await this.connection.sendIfAllowed<string>(['INFO', 'memory'])) ?? '';
    const memory = memoryIn(info);
    if (memory.maxBytes > 0 && infoField(info, 'maxmemory_policy') === 'noeviction') return memory;
    this.unlimitedUntil = Date.now() + RECHECK_MS;
    return undefined;
  }
}
