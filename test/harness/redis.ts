import { Redis } from 'ioredis';
import { atEnd, tempFolder } from './cleanup.js';
import { freePort, start, tools } from './process.js';
import { withValuesDecompressed } from './store.js';

export async function startRedis({ search = true, port = undefined } = {}) {
  port ??= await freePort();
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', tempFolder()];
  const running = start(
    tools.redis.server,
    search ? [...args, '--loadmodule', tools.redis.searchModule] : args,
  );
  await running.until(() => running.output.stdout.includes('Ready to accept connections'));
  const client = new Redis(port, '127.0.0.1', { lazyConnect: true }).on('error', () => undefined);
  atEnd(() => client.disconnect());

  /** Returns every key and value as text. */
  async function dump() {
    const read = {
      string: (key) => client.get(key),
      hash: (key) => client.hgetall(key),
      stream: (key) => client.xrange(key, '-', '+'),
      zset: (key) => client.zrange(key, 0, -1),
    };
    const keys = await client.keys('*');
    const entries = await Promise.all(
      keys.map(async (key) => [key, await read[await client.type(key)]?.(key)]),
    );
    return withValuesDecompressed(JSON.stringify(entries));
  }
  return { ...running, port, url: `redis://127.0.0.1:${port}`, client, dump };
}
