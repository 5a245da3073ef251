// Each kind of store can start empty or from a snapshot, and can save a snapshot as plain data.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { atEnd, tempFolder } from '../harness/cleanup.js';
import { startRedis } from '../harness/redis.js';

const toBytes = (text) => Buffer.from(text, 'latin1');
const toText = (bytes) => bytes.toString('latin1');

/** No keys are configured, so Sqoin makes the caller key and the queue key and keeps them in the folder. */
async function embedded(snapshot = []) {
  const folder = tempFolder(Object.fromEntries(snapshot.map(([name, text]) => [name, toBytes(text)])));
  const files = ['data.mdb', 'queue.key', 'seal'];
  return {
    env: { SQOIN_STORE: folder },
    save: async () => files.map((name) => [name, toText(readFileSync(join(folder, name)))]),
  };
}

/** The snapshot is a list of commands, because an RDB file does not load into an older Redis. */
async function redis(snapshot = []) {
  const { url, client } = await startRedis();
  for (const [command, ...args] of snapshot) await client.call(command, ...args.map(toBytes));
  const indexes = new Map();
  const monitor = await client.monitor();
  monitor.on('monitor', (_, args) => args[0] === 'FT.CREATE' && indexes.set(args[1], args));
  atEnd(() => monitor.disconnect());

  const read = async (...args) => [await client.callBuffer(...args)].flat(Infinity).map(toText);
  const commandsFor = {
    string: async (key) => [['SET', key, ...(await read('GET', key))]],
    hash: async (key) => [['HSET', key, ...(await read('HGETALL', key))]],
    zset: async (key) => [['ZADD', key, ...(await read('ZRANGE', key, 0, -1, 'WITHSCORES')).reverse()]],
    async stream(key) {
      const commands = (await client.xrange(key, '-', '+')).map((entry) => ['XADD', key, ...entry.flat()]);
      for (const info of await client.xinfo('GROUPS', key)) {
        const [group, lastId] = ['name', 'last-delivered-id'].map((name) => info[info.indexOf(name) + 1]);
        commands.push(['XGROUP', 'CREATE', key, group, lastId]);
        for (const [id, consumer] of await client.xpending(key, group, '-', '+', 100))
          commands.push(['XCLAIM', key, group, consumer, '0', id, 'FORCE']);
      }
      return commands;
    },
  };
  async function save() {
    const commands = [...indexes.values()];
    for (const key of (await client.keys('*')).sort()) {
      const ttlMs = await client.pttl(key);
      // What expires within a minute, such as a lease, would be gone by the time that the store is reopened.
      if (ttlMs !== -1 && ttlMs < 60_000) continue;
      commands.push(...(await commandsFor[await client.type(key)](key)));
      if (ttlMs > 0) commands.push(['PEXPIRE', key, String(ttlMs)]);
    }
    return commands;
  }
  const keys = { SQOIN_CALLER_KEY: 'compat-caller-key', SQOIN_QUEUE_KEY: 'compat-queue-key-'.repeat(2) };
  return { env: { SQOIN_STORE: url, ...keys }, save };
}

export const STORES = { embedded, redis };
