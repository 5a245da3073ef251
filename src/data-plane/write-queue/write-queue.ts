import { randomUUID } from 'node:crypto';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { QueueSettings } from '../../foundation/config/settings.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { header, isRead, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';
import type { PendingWrite } from '../prediction/context.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity, RequestContext } from '../recording/identity.js';
import type { StoredRequest } from '../recording/recording.js';
import type { Collection, QueueItem, Store } from '../../foundation/store/store.js';
import { NewestTokens } from './newest-tokens.js';
import { OutcomeStore } from './outcome-store.js';
import { PendingWrites } from './pending.js';
import { ProvisionalIds } from './provisional.js';
import type { QueueKeyring } from './keyring.js';
import {
  DEAD_LETTERS,
  toQueueItem,
  decryptContents,
  encryptContents,
  fromQueueItem,
  type QueuedRequest,
} from './queued-write.js';

export interface WriteQueueOptions {
  store: Store;
  recordings: RecordingStore;
  keyring: QueueKeyring;
  classifier: FieldClassifier;
  settings: QueueSettings;
  /** Sidecars replay each other's writes only if they have the same name. */
  name: string;
  /** Whether any route queues writes. If none does, only requests that are already queued matter. */
  isInUse: boolean;
  maxDecompressedBytes: number;
}

export const QUEUE_TOPIC = 'queue';
/** A caller's queued reads have their own partition, named with this suffix. */
export const READS_SUFFIX = '-reads';

/** The longest that a live write waits for the store to say whether its caller has queued writes. */
const CHECK_MS = 1000;
/** Reads are queued only while less than this share of the capacity is used, so that they leave room for writes. */
const SHARE_FOR_READS = 0.1;
const REPLAY_TOKEN_TTL_MS = 60_000;
const REPEATS = { maxAgeMs: 24 * 60 * 60 * 1000, maxBytes: 16 << 20, priority: 'queue' } as const;

interface FailedPush {
  /** The digest of the encrypted contents, which differ for each push of the same write. */
  fingerprint: string;
  removed?: QueueItem;
}

const fingerprintOf = (item: QueueItem): string => digest(fromQueueItem(item)?.sealed ?? '');

/** Adds requests to the durable queue. Each caller has a partition, in which its writes keep their order. */
export class WriteQueue {
  readonly outcomes: OutcomeStore;
  readonly provisional: ProvisionalIds;
  readonly newestTokens: NewestTokens;
  /** The write partitions that were not empty at the last refresh. */
  private busy = new Set<string>();
  /**
   * Writes whose push failed but may have been stored. Their callers got an error, so they must be withdrawn.
   * An item is kept here from just before its removal, in case the store fails midway and it has to be put back.
   */
  private readonly unacknowledged = new Map<string, FailedPush>();
  /** The ids of the writes that their callers have repeated, which must not be withdrawn. */
  private readonly repeats: Collection;
  private readonly pending: PendingWrites;
  private readonly prefix: string;

  constructor(readonly options: WriteQueueOptions) {
    const { store, settings, name, maxDecompressedBytes } = options;
    this.outcomes = new OutcomeStore(store, options.recordings.maxAgeMs);
    this.provisional = new ProvisionalIds(store, maxDecompressedBytes);
    this.newestTokens = new NewestTokens(store, options.keyring);
    this.repeats = store.collection('repeats', REPEATS);
    this.pending = new PendingWrites(store.queue, options.keyring, settings.maxWrites);
    this.prefix = `${digest(name).slice(0, 12)}-`;
  }

  /** Answers from memory, so that reads do not wait for the store while nothing is queued. */
  get hasBacklog(): boolean {
    return this.busy.size > 0;
  }

  get mustCheckWrites(): boolean {
    return this.options.isInUse || this.hasBacklog;
  }

  /** Returns the caller's partition, and then the one that has any writes from before its token could be verified. */
  async partitionsOf(context: RequestContext): Promise<[string, ...string[]]> {
    const { recordings } = this.options;
    const principals = await recordings.principalsOf(context);
    const own = this.prefix + (await recordings.senderOf({ ...context, principals }));
    if (principals.length === 0) return [own];
    return [own, this.prefix + (await recordings.senderOf({ ...context, principals: [] }))];
  }

  /** Returns the partition that the caller's next write joins, so that it stays behind the earlier ones. */
  async partitionOf(context: RequestContext): Promise<string> {
    const [own, unverified] = await this.partitionsOf(context);
    return unverified !== undefined && this.busy.has(unverified) && !this.busy.has(own) ? unverified : own;
  }

  /** Whether this caller has writes waiting. If the store is slow or down, the last known state is used. */
  async hasQueuedWrites(context: RequestContext): Promise<boolean> {
    let partition: string | undefined;
    try {
      return await withDeadline(CHECK_MS, Error, async () => {
        partition = await this.partitionOf(context);
        return (await this.options.store.queue.ids(partition, 1)).length > 0;
      });
    } catch {
      return partition === undefined ? this.hasBacklog : this.busy.has(partition);
    }
  }

  async pendingFor(
    context: RequestContext,
    { readable }: RequestIdentity,
    request: StoredRequest,
  ): Promise<PendingWrite[]> {
    const owners = readable.map(({ owner }) => owner);
    return this.pending.affecting(request, await this.partitionOf(context), owners);
  }

  /** A write that is repeated with the same `Idempotency-Key` gets the same id, so it is queued only once. */
  idOf(
    partition: string,
    { owner }: RequestIdentity,
    { method, target, headers, body }: HttpRequest,
  ): string {
    const key = isRead(method) ? '' : (header(headers, 'idempotency-key') ?? randomUUID());
    const bytes = body?.toString('latin1') ?? '';
    return this.options.keyring.sign('id', partition, owner, key, method, target, bytes);
  }

  /** Whether `queue.maxWrites` leaves room for another write. Only `add` can check `queue.maxBytes`. */
  async hasRoom(): Promise<boolean> {
    const lengths = await this.options.store.queue.partitions();
    return [...lengths.values()].reduce((sum, length) => sum + length, 0) < this.options.settings.maxWrites;
  }

  /** Stores the request and returns the contents that apply to its id, or undefined if the queue is full. */
  async add(
    id: string,
    callerPartition: string,
    route: string,
    contents: QueuedRequest,
  ): Promise<QueuedRequest | undefined> {
    const { store, keyring, settings } = this.options;
    const { method, target } = contents.shown;
    const kind = isRead(method) ? 'read' : 'write';
    const partition = kind === 'read' ? callerPartition + READS_SUFFIX : callerPartition;
    const share = kind === 'read' ? SHARE_FOR_READS : 1;
    const summary = {
      id,
      lane: partition,
      kind,
      route,
      method,
      path: splitTarget(target).path,
      at: Date.now(),
      attempts: 0,
      hasSecretBody: contents.hasSecretBody,
    } as const;
    const itemWith = (sealed: QueuedRequest) =>
      toQueueItem({ ...summary, failures: 0, notBefore: 0, sealed: encryptContents(keyring, id, sealed) });

    this.unacknowledged.delete(id);
    const [earlier] = await store.queue.get([id]);
    const write = fromQueueItem(earlier);
    // A repeat keeps the first prediction, because the caller may already be using its provisional ids.
    const repeated = write && { ...contents, forecast: decryptContents(keyring, write)?.forecast };
    const item = itemWith(repeated ?? contents);
    // A caller that repeats a dead letter asks for another attempt.
    if (earlier?.partition === DEAD_LETTERS) await store.queue.update(item);
    if (!repeated && !(await this.outcomes.get(id)))
      await this.provisional.save(partition, id, contents.forecast?.provisional ?? []);
    const capacity = {
      maxItems: Math.ceil(settings.maxWrites * share),
      maxBytes: Math.ceil(settings.maxBytes * share),
    };
    let result = repeated
      ? 'exists'
      : await store.queue.push(item, capacity).catch((error: unknown) => {
          if (this.unacknowledged.size < settings.maxWrites)
            this.unacknowledged.set(id, { fingerprint: fingerprintOf(item) });
          throw error;
        });
    if (result === 'exists') {
      // The first push may not be durable yet, or another replica may be withdrawing it, so mark it and push again.
      await this.repeats.put([{ id, at: Date.now(), value: '' }]);
      result = await store.queue.push(item, capacity);
    }
    if (result === 'full') return undefined;
    // The write is stored by now, and the delivery worker makes up for a failure here.
    if (kind === 'write' && contents.principals?.length) {
      await this.newestTokens.follow(partition, contents.principals).catch(() => undefined);
      this.newestTokens.offer(contents.principals);
    }
    if (kind === 'write' && !this.busy.has(partition)) {
      this.busy.add(partition);
      store.notify(QUEUE_TOPIC).catch(() => undefined);
    }
    return repeated ?? contents;
  }

  /** Returns the length of every partition, and which of the partitions belong to this queue's `name`. */
  async refreshPartitions(): Promise<{ all: Map<string, number>; own: string[] }> {
    const { queue } = this.options.store;
    for (const [id, push] of this.unacknowledged) {
      await this.withdraw(id, push);
      if (this.unacknowledged.get(id) === push) this.unacknowledged.delete(id);
    }
    const before = new Set(this.busy);
    const all = await queue.partitions();
    const own = [...all.keys()].filter((partition) => partition.startsWith(this.prefix));
    const addedMeanwhile = [...this.busy].filter((partition) => !before.has(partition));
    this.busy = new Set([...own.filter((partition) => !partition.endsWith(READS_SUFFIX)), ...addedMeanwhile]);
    return { all, own };
  }

  /** Removes an unacknowledged write, unless its caller has since repeated it and been told that it is queued. */
  private async withdraw(id: string, push: FailedPush): Promise<void> {
    const { store } = this.options;
    const isRepeated = async () => (await this.repeats.get([id]))[0] !== undefined;
    const [stored] = await store.queue.get([id]);
    if (stored) {
      // If the failed push stored nothing, a repeat through another replica was queued as a new write.
      if (fingerprintOf(stored) !== push.fingerprint || (await isRepeated())) return;
      push.removed = stored;
      await store.queue.remove(id);
    }
    const unlimited = { maxItems: Number.MAX_SAFE_INTEGER, maxBytes: Number.MAX_SAFE_INTEGER };
    if (push.removed && (await isRepeated())) await store.queue.push(push.removed, unlimited);
  }

  /** Returns a short-lived signed token that marks a request as a replay, so that it is not queued again. */
  replayTokenFor(method: string): string {
    const until = String(Date.now() + REPLAY_TOKEN_TTL_MS);
    return `${until}.${this.options.keyring.sign('pass', until, method)}`;
  }

  isReplayToken(text: string | undefined, method: string): boolean {
    const [until = '', signature = ''] = text?.split('.') ?? [];
    return Number(until) > Date.now() && this.options.keyring.verify(signature, 'pass', until, method);
  }

  async trim(): Promise<void> {
    await Promise.all([
      this.outcomes.collection.trim(),
      this.provisional.collection.trim(),
      this.repeats.trim(),
      this.newestTokens.release(),
    ]);
  }
}
