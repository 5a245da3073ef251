// The queue as people see it: what waits, what failed, and how what was sent compares with its prediction.
import { SqoinError } from '../../foundation/util/errors.js';
import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { QueueItem } from '../../foundation/store/store.js';
import type { Outcome } from './outcomes.js';
import {
  DEAD_LANE,
  itemOf,
  openContents,
  summaryOf,
  ticketIn,
  type Summary,
  type QueuedWrite,
} from './queued-write.js';
import { QUEUE_TOPIC, type WriteQueue } from './write-queue.js';

export const STATES = ['waiting', 'dead', 'done', 'dropped'] as const;
export type State = (typeof STATES)[number];

export interface Replay extends Summary, Pick<Outcome, 'forecast' | 'ids'> {
  state: State;
  endedAt?: number;
  request?: StoredRequest | undefined;
  response?: StoredResponse | undefined;
}

export interface ReplayFilter {
  state?: State | undefined;
  route?: string | undefined;
  limit: number;
}

const MAX_SCANNED = 10_000;
const FETCH_BATCH = 100;

export async function findReplay(writes: WriteQueue, id: string): Promise<Replay | undefined> {
  if (!/^[\da-f]{32}$/.test(id)) return undefined;
  const [item] = await writes.options.store.queue.get([id]);
  return (item && describe(writes, item)) ?? writes.outcomes.get(id);
}

/** Dead letters first, then what waits, each lane in its order, then what has ended, newest first. */
export async function listReplays(
  writes: WriteQueue,
  { state, route, limit }: ReplayFilter,
): Promise<Replay[]> {
  const { queue } = writes.options.store;
  const found: Replay[] = [];
  const take = (replay: Replay | undefined) => {
    if (replay && replay.state === (state ?? replay.state) && replay.route === (route ?? replay.route))
      found.push(replay);
  };
  const others = [...(await queue.lanes()).keys()].filter((lane) => lane !== DEAD_LANE).sort();
  const lanes = [
    ...((state ?? 'dead') === 'dead' ? [DEAD_LANE] : []),
    ...((state ?? 'waiting') === 'waiting' ? others : []),
  ];
  for (const lane of lanes) {
    const ids = found.length < limit ? await queue.ids(lane, MAX_SCANNED) : [];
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

/** A dead letter goes to the end of its caller's lane. One that waits is tried without further delay. */
export async function retryReplay(writes: WriteQueue, id: string): Promise<void> {
  const { store } = writes.options;
  await store.queue.update(itemOf({ ...(await queuedTicket(writes, id)), failures: 0, notBefore: 0 }));
  await store.notify(QUEUE_TOPIC);
}

export async function dropReplay(writes: WriteQueue, id: string): Promise<void> {
  const ticket = await queuedTicket(writes, id);
  const { store, sealer } = writes.options;
  const contents = openContents(sealer, ticket);
  const request = contents?.isRecorded ? contents.shown : undefined;
  if (!(await store.queue.remove(id))) throw new SqoinError('WRONG_STATE', `${id} has just left the queue`);
  await writes.outcomes.put({
    ...summaryOf(ticket),
    state: 'dropped',
    endedAt: Date.now(),
    request,
    response: ticket.refusal,
    ids: {},
  });
}

async function queuedTicket(writes: WriteQueue, id: string): Promise<QueuedWrite> {
  const { state } = (await findReplay(writes, id)) ?? {};
  const ticket = state && ticketIn((await writes.options.store.queue.get([id]))[0]);
  if (ticket) return ticket;
  throw state ? new SqoinError('WRONG_STATE', `${id} is ${state}, and no longer in the queue`) : notFound();
}

export const notFound = (): SqoinError => new SqoinError('NOT_FOUND', 'no queued request has this id');

function describe({ options }: WriteQueue, item: QueueItem): Replay | undefined {
  const ticket = ticketIn(item);
  if (!ticket) return undefined;
  const { shown: request, forecast } = openContents(options.sealer, ticket) ?? {};
  const state = item.lane === DEAD_LANE ? 'dead' : 'waiting';
  return { ...summaryOf(ticket), state, request, response: ticket.refusal, forecast, ids: {} };
}
