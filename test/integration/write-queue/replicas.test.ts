// Two replicas share a queue, and one of them loses the store or dies at the worst moment.
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { WriteProbation } from '../../../src/data-plane/health/write-probation.js';
import { DeliveryWorker } from '../../../src/data-plane/write-queue/delivery-worker.js';
import { QueueKeyring } from '../../../src/data-plane/write-queue/keyring.js';
import { DEAD_LETTERS, fromQueueItem } from '../../../src/data-plane/write-queue/queued-write.js';
import { Replayer } from '../../../src/data-plane/write-queue/replayer.js';
import { WriteQueue } from '../../../src/data-plane/write-queue/write-queue.js';
import { openStore } from '../../../src/foundation/store/open.js';
import { createLog } from '../../../src/foundation/telemetry/log.js';
import { createMetrics } from '../../../src/foundation/telemetry/metrics.js';
import { atEnd, tempFolder } from '../../harness/cleanup.js';

const log = createLog('silent');
const request = { method: 'POST', target: '/orders', headers: new Map() };
const contents = { request, shown: request, origin: 'shop', hasSecretBody: false };
const delivery = (result, status) => ({ result, status, response: { status, headers: new Map() } });

describe('replicas that share a queue', () => {
  let store, first, second, partition;
  const add = (writes) => writes.add('id', partition, 'orders', contents);
  const stored = async () => (await store.queue.get(['id']))[0];
  const optionsFor = (deliver) => ({
    writes: first,
    deliver,
    probation: new WriteProbation(),
    metrics: createMetrics(),
    log,
  });

  beforeEach(async () => {
    const opened = (store = await openStore(tempFolder(), log));
    atEnd(() => opened.close());
    const options = {
      store,
      keyring: new QueueKeyring(['k'.repeat(32)]),
      settings: { maxWrites: 10, maxBytes: 1 << 20, maxAttempts: 3, maxBackoffSeconds: 0, perSecond: 100 },
      name: 'default',
      recordings: {
        maxAgeMs: 60_000,
        principalsOf: async () => [],
        senderOf: async () => 'ada',
        sanitizeResponse: async (_, { status }) => ({ status, headers: {} }),
      },
    };
    [first, second] = [new WriteQueue(options), new WriteQueue(options)];
    partition = await first.partitionOf({});
  });

  test.each([
    { wasStored: false, isRepeated: true },
    { wasStored: true, isRepeated: true },
    { wasStored: true, isRepeated: false },
  ])(
    'keep a write whose push failed only if a repeat was acknowledged: %o',
    async ({ wasStored, isRepeated }) => {
      const { push } = store.queue;
      vi.spyOn(store.queue, 'push').mockImplementationOnce(async (...args) => {
        if (wasStored) await push(...args);
        throw new Error('no reply');
      });
      await expect(add(first)).rejects.toThrow('no reply');
      if (isRepeated) await add(second);
      await first.refreshPartitions();
      expect((await stored()) !== undefined).toBe(isRepeated);
    },
  );

  test('do not revive a dead letter with the late result of an earlier attempt', async () => {
    await add(first);
    const item = await stored();
    const worker = new DeliveryWorker(
      optionsFor(async () => {
        await store.queue.update({ ...item, partition: DEAD_LETTERS });
        return delivery('unsent', 503);
      }),
    );
    await worker.attempt(fromQueueItem(item), async () => true);
    expect((await stored()).partition).toBe(DEAD_LETTERS);
  });

  test('retry a 409 for a write that a dead replica may have sent', async () => {
    await add(second);
    await store.queue.claim(partition, 1);
    const statuses = [409, 201];
    const replayer = new Replayer(optionsFor(async () => delivery('answered', statuses.shift())));
    try {
      await expect.poll(() => first.outcomes.get('id')).toMatchObject({ state: 'done', attempts: 2 });
    } finally {
      await replayer.stop();
    }
  });
});
