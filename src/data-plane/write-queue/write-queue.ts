import { randomUUID } from 'node:crypto';
import type { QueueSettings } from '../../foundation/config/settings.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { header, isRead, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';
import type { PendingWrite } from '../prediction/predictor.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity, RequestContext } from '../recording/identity.js';
import type { StoredRequest } from '../recording/recording.js';
import type { Store } from '../../foundation/store/store.js';
import { Outcomes } from './outcomes.js';
import { PendingWrites } from './pending.js';
import { ProvisionalIds } from './provisional.js';
import type { Sealer } from './sealer.js';
import {
  DEAD_LANE,
  itemOf,
  openContents,
  sealContents,
  ticketIn,
  type QueuedRequest,
} from './queued-write.js';

export interface WriteQueueOptions {
  store: Store;
  archive: RecordingStore;
  sealer: Sealer;
  settings: QueueSettings;
  /** Only sidecars with the same name replay each other's writes. */
  name: string;
  /** Whether any route queues. If none does, only what is left in the queue matters. */
  isInUse: boolean;
  maxDecompressedBytes: number;
}

export const QUEUE_TOPIC = 'queue';
export const READS = '-reads';

/** A live write waits no longer for the store to say whether its caller has writes queued. */
const CHECK_MS = 1000;
/** Reads are queued only while the queue is nearly empty, so that they never cost a write its place. */
const SHARE_FOR_READS = 0.1;
const PASS_LIFE_MS = 60_000;
const REPEATED_MS = 24 * 60 * 60 * 1000;

const repeatedKey = (id: string): string => `repeated:${id}`;

/** The way into the queue. Each caller has a lane, in which its writes keep their order. */
export class WriteQueue {
  readonly outcomes: Outcomes;
  readonly provisional: ProvisionalIds;
  /** The lanes that were not empty at the last look. */
  private busy = new Set<string>();
  /** Writes whose callers were told of a failure, though the store may have taken them after all. */
  private readonly disowned = new Set<string>();
  private readonly pending: PendingWrites;
  private readonly prefix: string;

  constructor(readonly options: WriteQueueOptions) {
    const { store, archive, sealer, settings, name, maxDecompressedBytes } = options;
    this.outcomes = new Outcomes(store, archive.maxAgeMs);
    this.provisional = new ProvisionalIds(store, maxDecompressedBytes);
    this.pending = new PendingWrites(store.queue, sealer, settings.maxWrites);
    this.prefix = `${digest(name).slice(0, 12)}-`;
  }

  /** From memory, so that reads wait on no store while nothing is queued. */
  get hasBacklog(): boolean {
    return this.busy.size > 0;
  }

  get guardsWrites(): boolean {
    return this.options.isInUse || this.hasBacklog;
  }

  async partitionOf(inquiry: RequestContext): Promise<string> {
    return this.prefix + (await this.options.archive.senderOf(inquiry));
  }

  /** Whether this caller has writes waiting. Without the store, what was last seen of it counts. */
  async isBehind(inquiry: RequestContext): Promise<boolean> {
    let lane: string | undefined;
    try {
      return await withDeadline(CHECK_MS, Error, async () => {
        lane = await this.partitionOf(inquiry);
        return (await this.options.store.queue.ids(lane, 1)).length > 0;
      });
    } catch {
      return lane === undefined ? this.hasBacklog : this.busy.has(lane);
    }
  }

  async pendingFor(
    inquiry: RequestContext,
    { readable }: RequestIdentity,
    request: StoredRequest,
  ): Promise<PendingWrite[]> {
    return this.pending.bearingOn(
      request,
      await this.partitionOf(inquiry),
      readable.map(({ owner }) => owner),
    );
  }

  /** A caller that repeats a write under its own key gets the same id, and so the same place. */
  idOf(lane: string, { owner }: RequestIdentity, { method, target, headers, body }: HttpRequest): string {
    const key = isRead(method) ? '' : (header(headers, 'idempotency-key') ?? randomUUID());
    return this.options.sealer.sign('id', lane, owner, key, method, target, body?.toString('latin1') ?? '');
  }

  /** Resolves, once the request is stored, to what is stored under its id. Undefined if the queue is full. */
  async add(
    id: string,
    callerLane: string,
    route: string,
    contents: QueuedRequest,
  ): Promise<QueuedRequest | undefined> {
    const { store, sealer, settings } = this.options;
    const { method, target } = contents.shown;
    const kind = isRead(method) ? 'read' : 'write';
    const lane = kind === 'read' ? callerLane + READS : callerLane;
    const share = kind === 'read' ? SHARE_FOR_READS : 1;
    const summary = {
      id,
      lane,
      kind,
      route,
      method,
      path: splitTarget(target).path,
      at: Date.now(),
      attempts: 0,
      hasSecretBody: contents.hasSecretBody,
    } as const;
    const itemWith = (sealed: QueuedRequest) =>
      itemOf({ ...summary, failures: 0, notBefore: 0, sealed: sealContents(sealer, id, sealed) });

    this.disowned.delete(id);
    const [earlier] = await store.queue.get([id]);
    const ticket = ticketIn(earlier);
    // The ids that were promised the first time still stand.
    const repeated = ticket && { ...contents, forecast: openContents(sealer, ticket)?.forecast };
    const item = itemWith(repeated ?? contents);
    // A caller that repeats a dead letter asks for another attempt.
    if (earlier?.lane === DEAD_LANE) await store.queue.update(item);
    if (!repeated && !(await this.outcomes.get(id)))
      await this.provisional.note(lane, id, contents.forecast?.provisional ?? []);
    const capacity = {
      maxItems: Math.ceil(settings.maxWrites * share),
      maxBytes: Math.ceil(settings.maxBytes * share),
    };
    let result = repeated
      ? 'exists'
      : await store.queue.push(item, capacity).catch((error: unknown) => {
          if (this.disowned.size < settings.maxWrites) this.disowned.add(id);
          throw error;
        });
    if (result === 'exists') {
      // The first attempt may not be safe yet, and another replica may be about to take it back.
      await store.put(repeatedKey(id), '', REPEATED_MS);
      result = await store.queue.push(item, capacity);
    }
    if (result === 'full') return undefined;
    if (kind === 'write' && !this.busy.has(lane)) {
      this.busy.add(lane);
      store.notify(QUEUE_TOPIC).catch(() => undefined);
    }
    return repeated ?? contents;
  }

  /** The length of each lane, of whichever name. */
  async survey(): Promise<{ all: Map<string, number>; own: string[] }> {
    const { queue } = this.options.store;
    for (const id of this.disowned) {
      await this.takeBack(id);
      this.disowned.delete(id);
    }
    const before = new Set(this.busy);
    const all = await queue.lanes();
    const own = [...all.keys()].filter((lane) => lane.startsWith(this.prefix));
    const addedMeanwhile = [...this.busy].filter((lane) => !before.has(lane));
    this.busy = new Set([...own.filter((lane) => !lane.endsWith(READS)), ...addedMeanwhile]);
    return { all, own };
  }

  /** Unless its caller has repeated it meanwhile, and been told that it is queued. */
  private async takeBack(id: string): Promise<void> {
    const { store } = this.options;
    const isRepeated = async () => (await store.get(repeatedKey(id))) !== undefined;
    const [item] = await store.queue.get([id]);
    if (!item || (await isRepeated()) || !(await store.queue.remove(id))) return;
    const unlimited = { maxItems: Number.MAX_SAFE_INTEGER, maxBytes: Number.MAX_SAFE_INTEGER };
    if (await isRepeated().catch(() => true)) await store.queue.push(item, unlimited);
  }

  /** Marks a request as a replay, which is not held back or queued again. Only a holder of the key can make one. */
  replayTokenFor(method: string): string {
    const until = String(Date.now() + PASS_LIFE_MS);
    return `${until}.${this.options.sealer.sign('pass', until, method)}`;
  }

  isReplayToken(text: string | undefined, method: string): boolean {
    const [until = '', signature = ''] = text?.split('.') ?? [];
    return Number(until) > Date.now() && this.options.sealer.verify(signature, 'pass', until, method);
  }

  async trim(): Promise<void> {
    await Promise.all([this.outcomes.collection.trim(), this.provisional.collection.trim()]);
  }
}
