import type { RedisSetup } from '../store.js';
import { infoField } from './client.js';
import type { Connection } from './connection.js';
import { memoryIn } from './memory.js';

/** Hosted services and ACLs often withhold `CONFIG`, and sometimes `INFO`. */
export async function readSetup(connection: Connection): Promise<RedisSetup> {
  const info = (await connection.sendIfAllowed<string>(['INFO'])) ?? '';
  const setting = async (name: string) =>
    (await connection.sendIfAllowed<string[]>(['CONFIG', 'GET', name]))?.[1];
  const [replicas, appendOnly] = [infoField(info, 'connected_slaves'), infoField(info, 'aof_enabled')];
  return {
    isCluster: connection.isCluster,
    replicas: replicas === undefined ? undefined : Number(replicas),
    appendOnly: appendOnly === undefined ? undefined : appendOnly === '1',
    appendFsync: await setting('appendfsync'),
    skipsFsyncOnRewrite: (await setting('no-appendfsync-on-rewrite')) === 'yes',
    evictionPolicy: infoField(info, 'maxmemory_policy'),
    ...memoryIn(info),
  };
}
