import { randomUUID } from 'node:crypto';
import type { Store } from '../../foundation/store/store.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

export async function examineStore(store: Store, queuesWrites: boolean): Promise<Diagnosis[]> {
  // Test with a write, because a store with a full disk or a read-only replica still answers a ping.
  await store.put('doctor', randomUUID(), 1000);
  const { isShared, searchesInServer, isDurable, mayEvict } = await store.capabilities();
  if (!isShared) return [ok('the embedded store takes writes; replicas on other machines do not share it')];
  const risk = queuesWrites ? fail : warn;
  const lost = queuesWrites ? 'queued writes' : 'learned mappings';
  return [
    ok('Redis takes writes'),
    searchesInServer
      ? ok('it searches vectors')
      : warn(
          'it cannot search vectors, so Sqoin does that itself, more slowly',
          'Use Redis 8, and database 0.',
        ),
    ...(isDurable ? [] : [risk(`a crash of it would lose ${lost}`, 'Set appendonly yes.')]),
    ...(mayEvict ? [risk(`when it is full it may evict ${lost}`, 'Set maxmemory-policy noeviction.')] : []),
  ];
}
