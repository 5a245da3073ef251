import { randomUUID } from 'node:crypto';
import { CACHE_SHARE, type RedisSetup, type Store } from '../../foundation/store/store.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

export async function examineStore(store: Store, queuesWrites: boolean): Promise<Diagnosis[]> {
  const { redis } = await store.capabilities();
  const settings = redis ? [...persistenceOf(redis, queuesWrites), ...memoryOf(redis, queuesWrites)] : [];
  if (redis?.evictionPolicy === 'noeviction' && redis.maxBytes > 0 && redis.usedBytes >= redis.maxBytes)
    return [
      fail(
        'Redis is full, so it may refuse to queue writes. Those that are queued are still replayed',
        'Raise maxmemory.',
      ),
      ...settings,
    ];

  // Test with a write, because a store with a full disk or a read-only replica still answers a ping.
  await store.put('doctor', randomUUID(), 1000);
  if (!redis) return [ok('the embedded store takes writes; replicas on other machines do not share it')];
  // This changes nothing, but like a queued write it needs a script and a replica's confirmation.
  await store.table('doctor').swap('check', undefined, undefined);
  return [
    ok(redis.isCluster ? 'the Redis Cluster takes writes' : 'Redis takes writes'),
    (await searchesInServer(store))
      ? ok('it searches vectors')
      : warn(
          'it cannot search vectors, so Sqoin does that itself, more slowly',
          'Use Redis 8 and database 0, and allow FT.CREATE and FT.SEARCH.',
        ),
    ...settings,
  ];
}

/** Only a real search shows whether Redis allows one. */
async function searchesInServer(store: Store): Promise<boolean> {
  const nothing = store.collection('doctor', { maxAgeMs: 1000, maxBytes: 0 });
  await nothing.nearest({ partition: '0', vector: Float32Array.of(1) }, 1);
  return (await store.capabilities()).searchesInServer;
}

const atStake = (queuesWrites: boolean) =>
  queuesWrites ? { risk: fail, lost: 'queued writes' } : { risk: warn, lost: 'learned mappings' };

function* persistenceOf(redis: RedisSetup, queuesWrites: boolean): Generator<Diagnosis> {
  const { appendOnly, appendFsync, skipsFsyncOnRewrite, isCluster, replicas } = redis;
  const { risk, lost } = atStake(queuesWrites);
  const always = 'Set appendfsync always.';
  if (appendOnly === false) yield risk(`a crash of it would lose ${lost}`, 'Set appendonly yes.');
  else if (appendFsync === 'no')
    yield risk(
      `with appendfsync no, a crash of its machine would lose ${lost} of the last 30 s or so`,
      always,
    );
  else if (queuesWrites && appendFsync === 'everysec')
    yield warn(
      `with appendfsync everysec, a crash of its machine would lose ${lost} of the last second or two`,
      always,
    );
  else if (queuesWrites && appendFsync === undefined)
    yield warn(
      'it does not reveal whether it syncs each write to disk',
      'Check that it has appendonly yes and appendfsync always.',
    );
  if (queuesWrites && appendOnly && skipsFsyncOnRewrite)
    yield warn(
      `it does not sync ${lost} to disk while it rewrites its log`,
      'Set no-appendfsync-on-rewrite no.',
    );
  if (isCluster && replicas === 0)
    yield warn(
      `the node that holds this application's ${lost} has no replica to fail over to`,
      'Give each master a replica.',
    );
}

function* memoryOf(
  { evictionPolicy, usedBytes, maxBytes }: RedisSetup,
  queuesWrites: boolean,
): Generator<Diagnosis> {
  const { risk, lost } = atStake(queuesWrites);
  const advice = 'Set maxmemory-policy noeviction.';
  if (evictionPolicy === undefined)
    yield warn(
      'it does not reveal its memory or its eviction policy, so recordings can fill it',
      'Allow the INFO command.',
    );
  else if (evictionPolicy.startsWith('allkeys')) yield risk(`when it is full it may evict ${lost}`, advice);
  else if (evictionPolicy !== 'noeviction')
    yield warn(
      `with ${evictionPolicy} it keeps ${lost}, but may evict the record that a write has outdated a recording`,
      advice,
    );
  else if (maxBytes > 0 && usedBytes >= maxBytes * CACHE_SHARE && usedBytes < maxBytes)
    yield warn(
      `it uses ${Math.floor((100 * usedBytes) / maxBytes)}% of its memory, so a new recording replaces older ones`,
      'Raise maxmemory, or lower recording.maxBytes.',
    );
}
