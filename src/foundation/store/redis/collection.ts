import {
  sizeOf,
  type Collection,
  type Embedding,
  type Entry,
  type Neighbour,
  type NewEntry,
  type PageRequest,
  type Retention,
} from '../store.js';
import { SCANNED_VECTORS, SearchCache, vectorBytes, type VectorTable } from '../vectors.js';
import type { Connection } from './connection.js';
import type { Cache, MemoryBudget } from './memory.js';
import { vectorField, type VectorSearch } from './search.js';

/** Times are zero-padded, so that `time:id` strings sort in time order. */
const TIME_DIGITS = 16;
const stamp = (at: number): string => String(Math.floor(at)).padStart(TIME_DIGITS, '0');

/** A cache may grow to this size however full Redis is, or it would forget a write as soon as it had noted it. */
const MIN_CACHE_BYTES = 256 << 10;
/** For this long after an eviction for lack of memory, entries that are older than the evicted ones are ignored. */
const EVICTION_MEMORY_MS = 10 * 60_000;

/**
 * Writes entries and then evicts old ones, atomically. If more remain to be evicted, it returns the room that is left.
 * The sorted set `order` holds `time:id`. The hash `sizes` holds each entry's time, size and partition, which are
 * still needed after the entry's own key expires, and the total size under the empty field name. If `maxAge` is empty,
 * no key gets an expiry. If `room` is not, the total grows by at most that much, or shrinks if it is negative.
 */
const WRITE = `
local order, sizes = KEYS[1], KEYS[2]
local prefix, oldestKept, maxBytes, maxAge = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local room, now = tonumber(ARGV[5]), ARGV[6]
local total = tonumber(redis.call('HGET', sizes, '') or 0)
local allowed = room and math.max(total + room, room < 0 and 0 or ${MIN_CACHE_BYTES}) or maxBytes
local isShort = allowed < maxBytes
if isShort then maxBytes = allowed end
-- An entry that arrives late must not outlive a newer one that outdated it and has been evicted.
local evictedUpTo = redis.call('GET', prefix .. 'evicted') or ''

local function expire(key, ms)
  if maxAge ~= '' then redis.call('PEXPIRE', key, ms) end
end

-- Release af67b98 gave every entry an expiry.
if maxAge == '' and redis.call('PERSIST', order) == 1 then
  redis.call('PERSIST', sizes)
  for _, id in ipairs(redis.call('HKEYS', sizes)) do redis.call('PERSIST', prefix .. 'entry:' .. id) end
end

local function remove(id)
  local at, size, partition = string.match(redis.call('HGET', sizes, id) or '', '(%d+):(%d+):(.*)')
  if not at then return end
  total = total - size
  redis.call('DEL', prefix .. 'entry:' .. id)
  redis.call('HDEL', sizes, id)
  redis.call('ZREM', order, at .. ':' .. id)
  redis.call('ZREM', prefix .. 'partition:' .. partition, id)
end

-- Search time grows with a partition's vectors, so the oldest are removed from the index. Their entries stay.
local function trimIndex(members, field)
  local excess = math.min(redis.call('ZCARD', members) - ${SCANNED_VECTORS}, 10)
  for _ = 1, excess do
    redis.call('HDEL', prefix .. 'entry:' .. redis.call('ZPOPMIN', members)[1], 'partition', field)
  end
end

for i = 7, #ARGV, 8 do
  local id, at, size, ttlMs, value, partition, field, vector = unpack(ARGV, i, i + 7)
  if at >= evictedUpTo and string.sub(redis.call('HGET', sizes, id) or '', 1, #at) <= at then
    remove(id)
    local key = prefix .. 'entry:' .. id
    if partition == '' then
      redis.call('HSET', key, 'at', at, 'value', value)
    else
      redis.call('HSET', key, 'at', at, 'value', value, 'partition', partition, field, vector)
      redis.call('ZADD', prefix .. 'partition:' .. partition, at, id)
      expire(prefix .. 'partition:' .. partition, maxAge)
      trimIndex(prefix .. 'partition:' .. partition, field)
    end
    expire(key, ttlMs)
    redis.call('HSET', sizes, id, at .. ':' .. size .. ':' .. partition)
    redis.call('ZADD', order, 0, at .. ':' .. id)
    total = total + size
  end
end

local more, evictedAt = true, nil
for _ = 1, 500 + #ARGV do
  local oldest = redis.call('ZRANGE', order, 0, 0)[1]
  if not oldest then total = 0 end
  if not oldest or (total <= maxBytes and oldest >= oldestKept) then more = false break end
  redis.call('ZREM', order, oldest)
  remove(string.sub(oldest, ${TIME_DIGITS + 2}))
  evictedAt = string.sub(oldest, 1, ${TIME_DIGITS})
end
if isShort and evictedAt then
  redis.call('SET', prefix .. 'evicted', evictedAt < now and evictedAt or now, 'PX', ${EVICTION_MEMORY_MS})
end
redis.call('HSET', sizes, '', string.format('%d', total))
expire(order, maxAge)
expire(sizes, maxAge)
return more and maxBytes - total`;

/** Hashes a partition's size and its newest members, which change whenever a current exchange is added to it. */
const MEMBERS_DIGEST = `
local newest = redis.call('ZREVRANGE', KEYS[1], 0, 99, 'WITHSCORES')
return redis.sha1hex(redis.call('ZCARD', KEYS[1]) .. table.concat(newest, ' '))`;

export class RedisCollection implements Collection, Cache {
  private readonly searchCache = new SearchCache();

  constructor(
    private readonly connection: Connection,
    private readonly search: VectorSearch,
    private readonly memory: MemoryBudget,
    private readonly name: string,
    private readonly retention: Retention,
  ) {}

  private get prefix(): string {
    return `${this.connection.prefix}${this.name}:`;
  }

  private get entryPrefix(): string {
    return `${this.prefix}entry:`;
  }

  async put(entries: readonly NewEntry[]): Promise<void> {
    const vector = entries.find((entry) => entry.embedding)?.embedding?.vector;
    // The index must exist before the write. Redis fills a later one in the background, and searches miss entries.
    if (vector) await this.search.ensureIndex(this.entryPrefix, vector);
    const room = this.retention.priority === 'cache' ? await this.memory.roomForCaches() : Infinity;
    await this.write(entries, room);
    this.searchCache.forget(entries);
  }

  trim(): Promise<void> {
    return this.write([], Infinity);
  }

  free(bytes: number): Promise<void> {
    return this.write([], -bytes);
  }

  async size(): Promise<number> {
    return Number(await this.connection.send<string | null>(['HGET', `${this.prefix}sizes`, '']));
  }

  get(ids: readonly string[]): Promise<(Entry | undefined)[]> {
    const read = async (id: string): Promise<Entry | undefined> => {
      const command = ['HMGET', this.entryPrefix + id, 'at', 'value'];
      const [at, value] = await this.connection.send<[string | null, string | null]>(command);
      return value === null || Number(at) < this.oldestKept() ? undefined : { id, at: Number(at), value };
    };
    return Promise.all(ids.map(read));
  }

  async page({ from = 0, to = Number.MAX_SAFE_INTEGER - 1, after, limit }: PageRequest): Promise<Entry[]> {
    const entries: Entry[] = [];
    let below = after && after.at <= to ? `${stamp(after.at)}:${after.id}` : stamp(Math.max(0, to + 1));
    // Redis may have evicted entries that are still listed. Keep reading, because a short page means the last page.
    while (entries.length < limit) {
      const oldest = stamp(Math.max(from, this.oldestKept()));
      const members = await this.connection.send<string[]>([
        ...['ZREVRANGEBYLEX', `${this.prefix}order`, `(${below}`, `[${oldest}`],
        ...['LIMIT', '0', String(limit - entries.length)],
      ]);
      const last = members.at(-1);
      if (last === undefined) break;
      below = last;
      const found = await this.get(members.map((member) => member.slice(TIME_DIGITS + 1)));
      entries.push(...found.filter((entry) => entry !== undefined));
    }
    return entries;
  }

  async nearest(to: Embedding, count: number): Promise<Neighbour[]> {
    const search = async (wanted: number) => {
      const hits =
        (await this.search.nearest(this.entryPrefix, to, wanted)) ??
        (await this.tableOf(to)).nearest(to.vector, wanted);
      const found = await this.searchCache.resolve(hits, this.oldestKept(), (ids) => this.get(ids));
      return { found, isExhausted: hits.length < wanted };
    };
    const { found, isExhausted } = await search(count);
    // The index still returns keys that have just expired. If it did, ask for more hits than are needed.
    return found.length === count || isExhausted
      ? found
      : (await search(count * 2 + 4)).found.slice(0, count);
  }

  private async write(entries: readonly NewEntry[], room: number): Promise<void> {
    const oldestKept = this.oldestKept();
    const { maxAgeMs, maxBytes, priority } = this.retention;
    const keys = [`${this.prefix}order`, `${this.prefix}sizes`];
    const maxAge = priority === 'queue' ? '' : String(Math.ceil(maxAgeMs));
    const settings = [this.prefix, stamp(oldestKept), String(maxBytes), maxAge];
    let rows = entries.flatMap((entry) => {
      const { id, at, value, embedding } = entry;
      const ttlMs = String(Math.max(1, Math.ceil(at - oldestKept)));
      const indexed = embedding
        ? [embedding.partition, vectorField(embedding.vector), vectorBytes(embedding.vector)]
        : ['', '', ''];
      return [id, stamp(at), String(sizeOf(entry)), ttlMs, value, ...indexed];
    });
    // A full Redis still serves reads. If it refused a cache's updates, other replicas would answer with older data.
    const options = { evenIfFull: priority === 'queue' || entries.length === 0 || room === 0 };
    for (let left: number | null = room; left !== null; rows = []) {
      const args: (string | Buffer)[] = [
        ...settings,
        room === Infinity ? '' : String(left),
        stamp(Date.now()),
        ...rows,
      ];
      left = await this.connection.evaluate<number | null>(WRITE, keys, args, options);
    }
  }

  private async tableOf(to: Embedding): Promise<VectorTable> {
    const members = `${this.prefix}partition:${to.partition}`;
    const revision = await this.connection.evaluate<string>(MEMBERS_DIGEST, [members], []);
    return this.searchCache.table(to, revision, async () => {
      const read = async (id: string) => {
        const command = ['HMGET', this.entryPrefix + id, 'at', vectorField(to.vector)];
        const [at, stored] = await this.connection.send<(Buffer | null)[]>(command, { binary: true });
        return at && stored ? [[id, Number(at.toString()), stored] as const] : [];
      };
      const ids = await this.connection.send<string[]>([
        'ZREVRANGE',
        members,
        '0',
        String(SCANNED_VECTORS - 1),
      ]);
      return (await Promise.all(ids.map(read))).flat();
    });
  }

  private oldestKept(): number {
    return Math.max(0, Date.now() - this.retention.maxAgeMs);
  }
}
