import { compactJson } from '../../../foundation/json/write.js';
import type { RequestIdentity } from '../../recording/identity.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { Collection, NewEntry } from '../../../foundation/store/store.js';
import { versioned } from '../../../foundation/store/versioned.js';
import type { ParsedRequest } from '../parsed-request.js';
import type { ChangedTypes, ChangeLog } from './change.js';
import { idScopeOf } from './scope.js';
import { isSameVariant, seenWith } from '../../recording/variant.js';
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
  changes: ChangeLog;
  types: ChangedTypes;
}
type Stored = (Omit<Entity, 'fields'> & { fields: string }) | Kinds[Exclude<keyof Kinds, 'entity'>];

const GENERATION_MS = 5000;
const saves = new WeakMap<Collection, number>();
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
    readonly scope = '',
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
      if (!this.loaded.has(key)) this.loaded.set(key, value);
    }
  }

  get<Kind extends keyof Kinds>(_kind: Kind, key: string | undefined): Kinds[Kind] | undefined {
    const value = this.loaded.get(this.scoped(key ?? ''));
    if (value && 'fields' in value) {
      const { variant, isDeleted } = value;
      if (variant && !isDeleted && variant.key !== this.identity.variant(variant.vary)) return undefined;
      if (!isSameVariant(seenWith(this.identity), value.seenWith)) return undefined;
    }
    return value as Kinds[Kind] | undefined;
  }

  /** What an entity must remember of the request's headers, given those that the response named in `Vary`. */
  variantOf(vary: string[], known: Entity | undefined): Pick<Entity, 'variant' | 'seenWith'> {
    const key = this.identity.variant(vary);
    const seen = seenWith(this.identity);
    return {
      variant: key === '' ? known?.variant : { vary, key },
      seenWith: Object.keys(seen.headers).length > 0 ? seen : undefined,
    };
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

  /**
   * A token under which the entities of examples may be cached, or undefined if this view has unsaved changes. It
   * changes with each save in this process, and every few seconds for the sake of other replicas' saves.
   */
  get generation(): string | undefined {
    if (this.changed.size > 0) return undefined;
    return `${saves.get(this.collection) ?? 0} ${Math.floor(Date.now() / GENERATION_MS)} ${this.scope}`;
  }

  static async save(collection: Collection, stores: readonly EntityStore[]): Promise<void> {
    const entries = stores.flatMap((entities) => entities.unsaved());
    if (entries.length === 0) return;
    await collection.put(entries);
    saves.set(collection, (saves.get(collection) ?? 0) + 1);
  }

  private unsaved(): NewEntry[] {
    return [...this.changed].flatMap(([key, at]) => {
      const value = this.loaded.get(key);
      const stored = value && 'fields' in value ? { ...value, fields: compactJson(value.fields) } : value;
      return stored ? [{ id: entryIdOf(this.identity, key), at, value: format.encode(stored) }] : [];
    });
  }

  /** The key under which an unscoped view finds what this view has at `key`. */
  scoped(key: string): string {
    return isUnscoped(key) ? key : this.scope + key;
  }
}

const entryIdOf = (identity: RequestIdentity, key: string): string => `entity-${identity.privateKey(key)}`;
