import { compactJson } from '../../../foundation/json/write.js';
import type { RequestIdentity } from '../../recording/identity.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { Collection, NewEntry } from '../../../foundation/store/store.js';
import { versioned } from '../../../foundation/store/versioned.js';
import type { ParsedRequest } from '../parsed-request.js';
import { idScopeOf } from '../filters.js';
import type { Entity } from './entity.js';
import { isUnscoped } from './keys.js';

/** Points to an entity's key from a path at which it was served, or from the value of a `field` such as its name. */
export interface Alias {
  to: string;
  field?: string;
  /** The path does not end in the record's id or name, as with `/me`, so a query might select another record. */
  isBare?: boolean;
}

/** The keys of the entities that are known to be in a collection, oldest first. */
export interface CollectionIndex {
  keys: string[];
  /** The field that holds the records' ids, if it was learned from paths because its name is unconventional. */
  idKey?: string | undefined;
  /** The creation time of each entity whose creation was observed. */
  createdAt: Record<string, number>;
}

interface Kinds {
  entity: Entity;
  alias: Alias;
  members: CollectionIndex;
  revival: { revivedAt: number };
}
type Stored = (Omit<Entity, 'fields'> & { fields: string }) | Kinds['alias' | 'members' | 'revival'];

const format = versioned<Stored>(1);

/**
 * One caller's entities, loaded from the store on demand and changed in memory. Saving is optional, which is how
 * queued writes show in predictions without being stored as if the upstream had confirmed them.
 */
export class EntityStore {
  constructor(
    private readonly collection: Collection,
    private readonly identity: RequestIdentity,
    private readonly loaded = new Map<string, Kinds[keyof Kinds] | undefined>(),
    private readonly changed = new Map<string, number>(),
    private readonly scope = '',
  ) {}

  /** Fetches the keys that are not loaded yet, in one round trip. `get` sees only what has been loaded or set. */
  async load(keys: Iterable<string>): Promise<void> {
    const missing = [...new Set(keys)].map((key) => this.scoped(key)).filter((key) => !this.loaded.has(key));
    if (missing.length === 0) return;
    const found = await Promise.all(
      this.identity.readable.map((one) => this.collection.get(missing.map((key) => entryIdOf(one, key)))),
    );
    for (const [index, key] of missing.entries()) {
      const [latest] = found.flatMap((entries) => entries[index] ?? []).sort((a, b) => b.at - a.at);
      const stored = format.decode(latest?.value);
      const value = stored && 'fields' in stored ? { ...stored, fields: parseStored(stored.fields) } : stored;
      this.loaded.set(key, value);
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

  /** A view of the same entities, unsaved changes included, for another request of the same caller. */
  forIdentity(identity: RequestIdentity): EntityStore {
    return new EntityStore(this.collection, identity, this.loaded, this.changed);
  }

  /** A view in which short ids and names are scoped by the request's query, such as `?shop=a`. */
  scopedTo(request: ParsedRequest): EntityStore {
    return new EntityStore(this.collection, this.identity, this.loaded, this.changed, idScopeOf(request));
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
      return stored ? [{ id: entryIdOf(this.identity, key), at, value: format.encode(stored) }] : [];
    });
  }

  private scoped(key: string): string {
    return isUnscoped(key) ? key : this.scope + key;
  }
}

const entryIdOf = (identity: RequestIdentity, key: string): string => `entity-${identity.privateKey(key)}`;
