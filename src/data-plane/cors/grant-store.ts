import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { digest } from '../../foundation/json/digest.js';
import type { Collection, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { messageOf } from '../../foundation/util/errors.js';
import type { Decision } from './decision.js';
import { OriginPolicy, type StoredPolicy } from './origin-policy.js';

interface Known {
  policy: OriginPolicy;
  /** The latest attempt to read what other replicas have stored. It never rejects. */
  load?: { at: number; done: Promise<void> };
}

const format = versioned<StoredPolicy>(1);
const MAX_STORED_BYTES = 16 << 20;
const MAX_ORIGINS = 1000;
const MAX_DECISIONS_IN_MEMORY = 20_000;
/** A change is saved almost at once. A decision that only confirms what is known can wait for others. */
const SAVE_CHANGE_MS = 20;
const SAVE_CONFIRMATION_MS = 5000;
const MIN_SAVE_INTERVAL_MS = 100;
const LEASE_MS = 2000;
const RELOAD_MS = 250;
const MAX_LOAD_MS = 250;

/** Keeps each origin's policy in memory, and shares it through the store. Learning never waits for the store. */
export class GrantStore {
  private readonly collection: Collection;
  private readonly unsaved = new Set<string>();
  private readonly known = new LRUCache<string, Known>({
    max: MAX_ORIGINS,
    maxSize: MAX_DECISIONS_IN_MEMORY,
    sizeCalculation: ({ policy }) => policy.size + 1,
    dispose: (_, id, reason) => reason === 'evict' && this.unsaved.delete(id),
  });
  private nextSave: { at: number; timer: NodeJS.Timeout } | undefined;
  private savedAt = 0;
  private saving = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly maxAgeMs: number,
    private readonly log: Log,
  ) {
    this.collection = store.collection('cors', { maxAgeMs, maxBytes: MAX_STORED_BYTES });
  }

  /** `api` identifies the upstream, and `origin` the page. */
  learn(api: string, origin: string, decision: Decision): void {
    const id = digest(api, origin);
    const changesAnswers = this.change(id, (policy) => policy.add(decision));
    this.unsaved.add(id);
    this.scheduleSave(changesAnswers ? SAVE_CHANGE_MS : SAVE_CONFIRMATION_MS);
  }

  /** Returns the policy as this process knows it. */
  peek(api: string, origin: string): OriginPolicy {
    return this.known.get(digest(api, origin))?.policy ?? new OriginPolicy();
  }

  /** Returns the policy with what other replicas know, unless the store is slow or down. */
  async load(api: string, origin: string): Promise<OriginPolicy> {
    const id = digest(api, origin);
    const known = this.known.get(id) ?? { policy: new OriginPolicy() };
    if (!known.load || Date.now() - known.load.at > RELOAD_MS) {
      const reading = withDeadline(MAX_LOAD_MS, Error, () => this.read([id]));
      known.load = { at: Date.now(), done: reading.catch(() => undefined) };
      this.known.set(id, known);
    }
    await known.load.done;
    return known.policy;
  }

  /** Saves what is new, as far as the store takes it in time. */
  async flush(timeoutMs: number): Promise<void> {
    await withDeadline(timeoutMs, Error, async (signal) => {
      await this.save();
      // Another replica may hold the lease.
      while (this.unsaved.size > 0) {
        await sleep(SAVE_CHANGE_MS, undefined, { signal });
        await this.save();
      }
    }).catch(() => undefined);
  }

  private save(): Promise<void> {
    const saved = this.saving.then(() => this.saveNow());
    this.saving = saved.catch(() => undefined);
    return saved;
  }

  private async saveNow(): Promise<void> {
    clearTimeout(this.nextSave?.timer);
    this.nextSave = undefined;
    this.savedAt = Date.now();
    if (this.unsaved.size === 0) return;
    // Saving reads, merges and writes, so two replicas that did it at once could lose a refusal.
    const lease = await this.store.lease('cors', LEASE_MS);
    if (!lease) {
      this.scheduleSave(SAVE_CHANGE_MS);
      return;
    }
    const ids = [...this.unsaved];
    this.unsaved.clear();
    try {
      await this.read(ids);
      const entries = ids.flatMap((id) => {
        const policy = this.known.peek(id)?.policy;
        return policy ? [{ id, at: Date.now(), value: format.encode(policy.toStored()) }] : [];
      });
      await this.collection.put(entries);
    } catch (error) {
      for (const id of ids) if (this.known.has(id)) this.unsaved.add(id);
      throw error;
    } finally {
      await lease.release();
    }
  }

  private async read(ids: readonly string[]): Promise<void> {
    const entries = await this.collection.get(ids);
    ids.forEach((id, index) => {
      const stored = format.decode(entries[index]?.value) ?? { decisions: [], narrowedAt: 0 };
      this.change(id, (policy) => policy.merge(stored, Date.now() - this.maxAgeMs));
    });
  }

  private change<Result>(id: string, edit: (policy: OriginPolicy) => Result): Result {
    const known = this.known.get(id) ?? { policy: new OriginPolicy() };
    const result = edit(known.policy);
    // The cache measures an entry again only if it is given a new object.
    this.known.set(id, { ...known });
    return result;
  }

  private scheduleSave(delayMs: number): void {
    const at = Math.max(Date.now() + delayMs, this.savedAt + MIN_SAVE_INTERVAL_MS);
    if (this.nextSave && this.nextSave.at <= at) return;
    clearTimeout(this.nextSave?.timer);
    const retry = (error: unknown) => {
      warnRarely(this.log, 'cors', { error: messageOf(error) }, 'CORS grants cannot be stored');
      this.scheduleSave(SAVE_CONFIRMATION_MS);
    };
    this.nextSave = { at, timer: setTimeout(() => void this.save().catch(retry), at - Date.now()).unref() };
  }
}
