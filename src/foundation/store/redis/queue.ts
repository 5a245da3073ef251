// Each partition is a stream of ids, under the key `lane:NAME`, with one consumer group. Only the stream's oldest
// entry is ever pending, which keeps the partition in order.
import { randomUUID } from 'node:crypto';
import { messageOf } from '../../util/errors.js';
import type { Queue, QueueItem } from '../store.js';
import type { Connection } from './connection.js';
import type { MemoryBudget } from './memory.js';

const HELPERS = `
local values, places, lengths, bytes, streams = unpack(KEYS)
local function placeOf(id) return string.match(redis.call('HGET', places, id) or '', '^(%S+) (.*)$') end
local function store(id, value)
  redis.call('INCRBY', bytes, #value - redis.call('HSTRLEN', values, id))
  redis.call('HSET', values, id, value)
end
local function append(id, partition)
  local entry = redis.call('XADD', streams .. partition, '*', 'id', id)
  if redis.call('HINCRBY', lengths, partition, 1) == 1 then redis.call('XGROUP', 'CREATE', streams .. partition, 'replay', '0') end
  redis.call('HSET', places, id, entry .. ' ' .. partition)
end
local function unlink(entry, partition)
  local stream = streams .. partition
  local pending = redis.call('XPENDING', stream, 'replay', entry, entry, 1)[1]
  if pending then redis.call('XGROUP', 'DELCONSUMER', stream, 'replay', pending[2]) end
  redis.call('XDEL', stream, entry)
  if redis.call('HINCRBY', lengths, partition, -1) == 0 then
    redis.call('HDEL', lengths, partition)
    redis.call('DEL', stream)
  end
end
local function handOver(stream, pending, holder)
  redis.call('XCLAIM', stream, 'replay', holder, 0, pending[1], 'JUSTID')
  if pending[2] ~= holder then redis.call('XGROUP', 'DELCONSUMER', stream, 'replay', pending[2]) end
end
`;

const PUSH = `${HELPERS}
local id, partition, value = unpack(ARGV)
if redis.call('HEXISTS', places, id) == 1 then return 'exists' end
local size = tonumber(redis.call('GET', bytes) or 0) + #value
if redis.call('HLEN', places) >= tonumber(ARGV[4]) or size > tonumber(ARGV[5]) then return 'full' end
store(id, value)
append(id, partition)
return 'added'`;

const GET = `${HELPERS}
local found = {}
for index, id in ipairs(ARGV) do
  local _, partition = placeOf(id)
  found[index] = partition and { partition, redis.call('HGET', values, id) } or {}
end
return found`;

const UPDATE = `${HELPERS}
local id, to, value = unpack(ARGV)
local entry, partition = placeOf(id)
if not entry then return 0 end
store(id, value)
if partition ~= to then
  unlink(entry, partition)
  append(id, to)
end
return 1`;

const REMOVE = `${HELPERS}
local id = ARGV[1]
local entry, partition = placeOf(id)
if not entry then return 0 end
unlink(entry, partition)
redis.call('HDEL', places, id)
redis.call('DECRBY', bytes, redis.call('HSTRLEN', values, id))
redis.call('HDEL', values, id)
return 1`;

/** The consumer that owns a pending entry while no replica has claimed it. */
const UNCLAIMED = 'nobody';

const CLAIM = `${HELPERS}
local stream, holder = streams .. ARGV[1], ARGV[2]
if redis.call('EXISTS', stream) == 0 then return {} end
local pending = redis.call('XPENDING', stream, 'replay', '-', '+', 1)[1]
if not pending then redis.call('XREADGROUP', 'GROUP', 'replay', holder, 'COUNT', 1, 'STREAMS', stream, '>')
elseif pending[2] == '${UNCLAIMED}' or (ARGV[3] ~= '' and pending[3] >= tonumber(ARGV[3])) then handOver(stream, pending, holder)
else return {} end
local id = redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1][2][2]
return { id, redis.call('HGET', values, id), pending and pending[2] or '${UNCLAIMED}' }`;

const TRANSFER = `${HELPERS}
local stream = streams .. ARGV[1]
local pending = redis.call('EXISTS', stream) == 1 and redis.call('XPENDING', stream, 'replay', '-', '+', 1)[1]
if not pending or pending[2] ~= ARGV[2] then return 0 end
handOver(stream, pending, ARGV[3])
return 1`;

/** How often a write that finds Redis full evicts cached entries and tries again. */
const MAX_RECLAIMS = 3;

export class RedisQueue implements Queue {
  constructor(
    private readonly connection: Connection,
    private readonly memory: MemoryBudget,
  ) {}

  private get prefix(): string {
    return `${this.connection.prefix}queue:`;
  }

  private get keys(): string[] {
    return ['values', 'places', 'lengths', 'bytes', 'lane:'].map((name) => this.prefix + name);
  }

  push: Queue['push'] = ({ id, partition, value }, { maxItems, maxBytes }) =>
    this.connection.durably(async () => {
      const args = [id, partition, value, String(maxItems), String(maxBytes)];
      for (let reclaims = 0; ; reclaims++) {
        try {
          return await this.connection.evaluate<'added' | 'exists' | 'full'>(PUSH, this.keys, args);
        } catch (error) {
          const isFull = /\bOOM\b/.test(messageOf(error));
          if (!isFull || reclaims === MAX_RECLAIMS || !(await this.memory.reclaim(value.length))) throw error;
        }
      }
    });

  async get(ids: readonly string[]): Promise<(QueueItem | undefined)[]> {
    const found = ids.length === 0 ? [] : await this.connection.evaluate<string[][]>(GET, this.keys, ids);
    return ids.map((id, index) => {
      const [partition, value] = found[index] ?? [];
      return partition === undefined || value === undefined ? undefined : { id, partition, value };
    });
  }

  async ids(partition: string, limit: number): Promise<string[]> {
    const command = ['XRANGE', `${this.prefix}lane:${partition}`, '-', '+', 'COUNT', String(limit)];
    return (await this.connection.send<[string, [string, string]][]>(command)).map(([, [, id]]) => id);
  }

  async partitions(): Promise<Map<string, number>> {
    const flat = await this.connection.send<string[]>(['HGETALL', `${this.prefix}lengths`]);
    return new Map(
      flat.flatMap((partition, index) =>
        index % 2 === 0 ? [[partition, Number(flat[index + 1])] as const] : [],
      ),
    );
  }

  update({ id, partition, value }: QueueItem): Promise<boolean> {
    return this.changeDurably(UPDATE, [id, partition, value]);
  }

  remove(id: string): Promise<boolean> {
    return this.changeDurably(REMOVE, [id]);
  }

  claim: Queue['claim'] = async (partition, ttlMs) => {
    const holder = randomUUID();
    // A claim also goes unrenewed while Redis is away. Its holder may have sent the write, and needs time to say so.
    const takeOverAfterMs = this.connection.stableForMs >= ttlMs ? String(ttlMs) : '';
    const [id, value, previousHolder] = await this.drain<string[]>(CLAIM, [
      partition,
      holder,
      takeOverAfterMs,
    ]);
    if (id === undefined || value === undefined) return undefined;
    return {
      item: { id, partition, value },
      wasAbandoned: previousHolder !== UNCLAIMED,
      renew: () => this.changeDurably(TRANSFER, [partition, holder, holder]),
      release: async () => {
        await this.drain(TRANSFER, [partition, holder, UNCLAIMED]);
      },
    };
  };

  /** If a failover lost a claim or the result of an attempt, the write would be sent again. */
  private async changeDurably(script: string, args: readonly string[]): Promise<boolean> {
    return (await this.connection.durably(() => this.drain(script, args))) === 1;
  }

  /** Draining the queue is what frees a full Redis, so its steps are never refused. */
  private drain<Reply>(script: string, args: readonly string[]): Promise<Reply> {
    return this.connection.evaluate(script, this.keys, args, { evenIfFull: true });
  }
}
