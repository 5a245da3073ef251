import { compactJson } from '../../../foundation/json/write.js';
import type { RequestIdentity } from '../../recording/identity.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { Collection, NewEntry } from '../../../foundation/store/store.js';
import { versioned } from '../../../foundation/store/versioned.js';
import type { Call } from '../call.js';
import { scopeOf } from '../filters.js';
import type { Entity } from './entity.js';
import { isUniversal } from './keys.js';

/** Another way to an entity: a path at which it was served, or a member such as its name. */
export interface Alias {
  to: string;
  field?: string;
  /** The path does not end in anything of the record's own, as with `/me`, so a query might pick another. */
  isBare?: boolean;
}

/** What is known to be in a collection, oldest first. */
export interface Members {
  keys: string[];
  /** The member that paths name them by, where its name does not show that. */
  idKey?: string | undefined;
  /** For those that were seen being created: when. */
  createdAt: Record<string, number>;
}

interface Kinds {
  entity: Entity;
  alias: Alias;
  members: Members;
  revival: { revivedAt: number };
}
type Stored = (Omit<Entity, 'fields'> & { fields: string }) | Kinds['alias' | 'members' | 'revival'];

const format = versioned<Stored>(1);

/**
 * One caller's entities, read from the store as they are asked for and changed in memory. Saving is optional,
 * which is how queued writes show in answers without ever being recorded as truth.
 */
export class EntityStore {
  constructor(
    private readonly collection: Collection,
    private readonly identity: RequestIdentity,
    private readonly loaded = new Map<string, Kinds[keyof Kinds] | undefined>(),
    private readonly changed = new Map<string, number>(),
    private readonly scope = '',
  ) {}

  /** One round trip fetches all that are not at hand. */
  async load(keys: Iterable<string>): Promise<void> {
    const missing = [...new Set(keys)].map((key) => this.scoped(key)).filter((key) => !this.loaded.has(key));
    if (missing.length === 0) return;
    const found = await Promise.all(
      this.identity.readable.map((one) => this.collection.get(missing.map((key) => idOf(one, key)))),
    );
    for (const [index, key] of missing.entries()) {
      const [latest] = found.flatMap((entries) => entries[index] ?? []).sort((a, b) => b.at - a.at);
      const stored = format.decode(latest?.value);
      this.loaded.set(
        key,
        stored && 'fields' in stored ? { ...stored, fields: parseStored(stored.fields) } : stored,
      );
    }
  }

  get<Kind extends keyof Kinds>(_kind: Kind, key: string | undefined): Kinds[Kind] | undefined {
    const value = this.loaded.get(this.scoped(key ?? ''));
    const variant = value && 'fields' in value && !value.isDeleted ? value.variant : undefined;
    return variant && variant.key !== this.identity.variant(variant.vary)
      ? undefined
      : (value as Kinds[Kind] | undefined);
  }

  variantOf(vary: string[]): Entity['variant'] {
    const key = this.identity.variant(vary);
    return key === '' ? undefined : { vary, key };
  }

  /** The same ledger, unsaved changes included, as another request of its caller sees it. */
  seenBy(identity: RequestIdentity): EntityStore {
    return new EntityStore(this.collection, identity, this.loaded, this.changed);
  }

  /** The part of the ledger in which this call's ids and names count. */
  under(call: Call): EntityStore {
    return new EntityStore(this.collection, this.identity, this.loaded, this.changed, scopeOf(call));
  }

  set(key: string, value: Kinds[keyof Kinds], at: number): void {
    const scoped = this.scoped(key);
    this.loaded.set(scoped, value);
    this.changed.set(scoped, Math.max(at, this.changed.get(scoped) ?? 0));
  }

  unsaved(): NewEntry[] {
    return [...this.changed].flatMap(([key, at]) => {
      const value = this.loaded.get(key);
      const stored = value && 'fields' in value ? { ...value, fields: compactJson(value.fields) } : value;
      return stored ? [{ id: idOf(this.identity, key), at, value: format.encode(stored) }] : [];
    });
  }

  private scoped(key: string): string {
    return isUniversal(key) ? key : this.scope + key;
  }
}

const idOf = (identity: RequestIdentity, key: string): string => `entity-${identity.privateKey(key)}`;
