import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { atEnd, tempFolder } from './cleanup.js';
import { freePort, start, tools } from './process.js';
import { withValuesDecompressed } from './store.js';

export async function startRedis({
  search = true,
  port = undefined,
  server = tools.redis.server,
  args = [],
} = {}) {
  port ??= await freePort();
  const running = start(server, [
    ...['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', tempFolder()],
    ...(search ? ['--loadmodule', tools.redis.searchModule] : []),
    ...args,
  ]);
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

/** Adds the user that docs/guides/scale.md describes, and returns the URL for it. */
export async function addNamespaceUser(redis, namespace) {
  const guide = readFileSync(new URL('../../docs/guides/scale.md', import.meta.url), 'utf8');
  const [, rule] = /^ACL SETUSER (.*)$/m.exec(guide);
  await redis.client.acl('SETUSER', ...rule.replaceAll('shop', namespace).split(' '));
  return redis.url.replace('//', `//sqoin-${namespace}:PASSWORD@`);
}

const SLOTS = 16_384;

/** Starts a cluster of three masters. */
export async function startCluster({ search = false, server = undefined } = {}) {
  const nodes = [];
  async function addNode() {
    const bus = await freePort();
    const args = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      String(bus),
      '--cluster-node-timeout',
      '2000',
    ];
    const node = await startRedis({ search, server, args: [...args, '--repl-diskless-sync-delay', '0'] });
    for (const { client } of nodes.filter(isAlive)) await client.cluster('MEET', '127.0.0.1', node.port, bus);
    nodes.push(Object.assign(node, { id: await node.client.cluster('MYID') }));
    return node;
  }
  const isAlive = ({ child }) => !child.killed;
  const everywhere = (ask) => Promise.all(nodes.filter(isAlive).map(({ client }) => ask(client)));
  const untilAll = (ask, text) =>
    nodes.find(isAlive).until(async () => (await everywhere(ask)).every((reply) => reply.includes(text)));

  for (let index = 0; index < 3; index++) {
    const { client } = await addNode();
    const [first, next] = [index, index + 1].map((part) => Math.round((part * SLOTS) / 3));
    await client.cluster('ADDSLOTSRANGE', first, next - 1);
  }
  await untilAll((client) => client.cluster('INFO'), 'cluster_state:ok');

  /** Returns the slot of an application, and the node that serves it. */
  async function locate(application) {
    const { client } = nodes.find(isAlive);
    const slot = await client.cluster('KEYSLOT', application);
    const [, , [, port]] = (await client.cluster('SLOTS')).find(
      ([first, last]) => first <= slot && slot <= last,
    );
    return { slot, master: nodes.find((node) => node.port === port) };
  }

  return {
    nodes,
    url: nodes[0].url,
    locate,
    async addReplica(master) {
      const replica = await addNode();
      await replica.until(() => replica.client.cluster('REPLICATE', master.id).catch(() => false));
      await replica.until(async () => (await master.client.info('replication')).includes('state=online'));
      await untilAll((client) => client.cluster('NODES'), `slave ${master.id}`);
      return replica;
    },
    /** Moves an application's slot key by key, as `redis-cli --cluster reshard` does, and runs `midway` after the first. */
    async reshard(application, target, midway) {
      const { slot, master } = await locate(application);
      await target.client.cluster('SETSLOT', slot, 'IMPORTING', master.id);
      await master.client.cluster('SETSLOT', slot, 'MIGRATING', target.id);
      for (let moved = 0, key; ([key] = await master.client.cluster('GETKEYSINSLOT', slot, 1)).length;) {
        await master.client.migrate('127.0.0.1', target.port, key, 0, 5000);
        if (++moved === 1) await midway?.();
      }
      for (const { client } of [target, master]) await client.cluster('SETSLOT', slot, 'NODE', target.id);
    },
  };
}
