// The operations behind the `/replays` API: find, list, retry and drop queued and finished requests.
import { SqoinError } from '../../foundation/util/errors.js';
import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { QueueItem } from '../../foundation/store/store.js';
import type { ReplayOutcome } from './outcome-store.js';
import {
  DEAD_LETTERS,
  toQueueItem,
  decryptContents,
  summaryOf,
  fromQueueItem,
  type WriteSummary,
  type QueuedWrite,
} from './queued-write.js';
import { QUEUE_TOPIC, type WriteQueue } from './write-queue.js';

export const REPLAY_STATES = ['waiting', 'dead', 'done', 'dropped'] as const;
export type ReplayState = (typeof REPLAY_STATES)[number];

export interface ReplayRecord extends WriteSummary, Pick<ReplayOutcome, 'forecast' | 'ids'> {
  state: ReplayState;
  endedAt?: number;
  request?: StoredRequest | undefined;
  response?: StoredResponse | undefined;
}

export interface ReplayFilter {
  state?: ReplayState | undefined;
  route?: string | undefined;
  limit: number;
}

const MAX_SCANNED = 10_000;
const FETCH_BATCH = 100;

export async function findReplay(writes: WriteQueue, id: string): Promise<ReplayRecord | undefined> {
  if (!/^[\da-f]{32}$/.test(id)) return undefined;
  const [item] = await writes.options.store.queue.get([id]);
  return (item && describe(writes, item)) ?? writes.outcomes.get(id);
}

/** Lists dead letters, then waiting requests in each partition's order, then finished ones, newest first. */
export async function listReplays(
  writes: WriteQueue,
  { state, route, limit }: ReplayFilter,
): Promise<ReplayRecord[]> {
  const { queue } = writes.options.store;
  const found: ReplayRecord[] = [];
  const take = (replay: ReplayRecord | undefined) => {
    if (replay && replay.state === (state ?? replay.state) && replay.route === (route ?? replay.route))
      found.push(replay);
  };
  const others = [...(await queue.partitions()).keys()]
    .filter((partition) => partition !== DEAD_LETTERS)
    .sort();
  const partitions = [
    ...((state ?? 'dead') === 'dead' ? [DEAD_LETTERS] : []),
    ...((state ?? 'waiting') === 'waiting' ? others : []),
  ];
  for (const partition of partitions) {
    const ids = found.length < limit ? await queue.ids(partition, MAX_SCANNED) : [];
    while (ids.length > 0 && found.length < limit) {
      for (const item of await queue.get(ids.splice(0, FETCH_BATCH))) take(item && describe(writes, item));
    }
  }
  if (found.length < limit && state !== 'waiting' && state !== 'dead') {
    for (const outcome of await writes.outcomes.latest(route === undefined && !state ? limit : MAX_SCANNED))
      take(outcome);
  }
  return found.slice(0, limit);
}

/** Moves a dead letter to the end of its caller's partition, or ends the backoff of a waiting request. */
export async function retryReplay(writes: WriteQueue, id: string): Promise<void> {
  const { store } = writes.options;
  await store.queue.update(
    toQueueItem({ ...(await requireQueued(writes, id)), failures: 0, notBefore: 0, unauthorized: undefined }),
  );
  await store.notify(QUEUE_TOPIC);
}

export async function dropReplay(writes: WriteQueue, id: string): Promise<void> {
  const write = await requireQueued(writes, id);
  const { store, keyring } = writes.options;
  const contents = decryptContents(keyring, write);
  const request = contents?.isRecorded ? contents.shown : undefined;
  if (!(await store.queue.remove(id))) throw new SqoinError('WRONG_STATE', `${id} has just left the queue`);
  await writes.outcomes.put({
    ...summaryOf(write),
    state: 'dropped',
    endedAt: Date.now(),
    request,
    response: write.refusal,
    ids: {},
  });
}

async function requireQueued(writes: WriteQueue, id: string): Promise<QueuedWrite> {
  const { state } = (await findReplay(writes, id)) ?? {};
  const write = state && fromQueueItem((await writes.options.store.queue.get([id]))[0]);
  if (write) return write;
  throw state
    ? new SqoinError('WRONG_STATE', `${id} is ${state}, and no longer in the queue`)
    : replayNotFound();
}

export const replayNotFound = (): SqoinError => new SqoinError('NOT_FOUND', 'no queued request has this id');

function describe({ options }: WriteQueue, item: QueueItem): ReplayRecord | undefined {
  const write = fromQueueItem(item);
  if (!write) return undefined;
  const { shown: request, forecast } = decryptContents(options.keyring, write) ?? {};
  const state = item.partition === DEAD_LETTERS ? 'dead' : 'waiting';
  return { ...summaryOf(write), state, request, response: write.refusal, forecast, ids: {} };
}
