import type { Collection, Entry, NewEntry } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { RequestIdentity } from './identity.js';
import type { Invalidation } from './recording.js';
import { seenWith, type SeenWith } from './variant.js';

export interface Deletion {
  at: number;
  caller: string;
  isWhole: boolean;
  /** Deletions that release af67b98 stored do not have this. */
  seenWith?: SeenWith;
}

/** The last write to a path. `isOwn` says that this caller's entities show it, and `isOwnUnrecorded` that they cannot. */
export interface LastChange {
  at: number;
  isOwn: boolean;
  isOwnUnrecorded: boolean;
}

const format = versioned<
  { deleted: Omit<Deletion, 'at'> } | { changed: true; caller?: string; unrecordedBy?: string }
>(1);
const MAX_PATH_DEPTH = 32;
const NESTED_COLLECTION = /\/[^/]+\/(?!v\d+\/)[^/\d]*\d[^/]*(\/[^/\d]+s)\/?$/;
const AGGREGATE = /^(.+)\/_?(count|total|stats|summary|search)\/?$/;

/** Turns `/users/1/posts` into `/posts`. */
const withoutParent = (path: string): string | undefined =>
  NESTED_COLLECTION.test(path) ? path.replace(NESTED_COLLECTION, '$1') : undefined;

/** The marker for writes to a collection under any parent. No request has this path, since it has a query. */
const nestedWritesOf = (path: string): string => `${path.replace(/\/$/, '')}?nested`;

const subjectId = (identity: RequestIdentity, subject: string): string =>
  `changed-${identity.privateKey(`${identity.path} ${subject}`)}`;

const unrecordedId = (identity: RequestIdentity, name: string): string =>
  `unrecorded-${identity.privateKey(name)}`;

/**
 * Remembers when each path was last written to or deleted. It shares a collection with the recordings, whose oldest
 * entries leave first, so a write is never forgotten before the recordings that it made stale.
 */
export class InvalidationIndex {
  constructor(private readonly collection: Collection) {}

  async add(writes: readonly (readonly [RequestIdentity, Invalidation])[]): Promise<void> {
    const entries = writes.flatMap(([identity, invalidation]) => this.entriesOf(identity, invalidation));
    const latest = new Map(entries.sort((a, b) => a.at - b.at).map((entry) => [entry.id, entry]));
    await this.collection.put([...latest.values()]);
  }

  /** When this caller last made a write with one of these subjects at this path (zero for never). */
  async lastChangeOf(identity: RequestIdentity, subjects: readonly string[]): Promise<number> {
    // A write is identified without its body, and so without any secret in it.
    const ids = identity.readable.flatMap((one) => subjects.map((subject) => subjectId(one, subject)));
    const entries = await this.collection.get(ids);
    return Math.max(0, ...entries.map((entry) => entry?.at ?? 0));
  }

  /** The latest deletion of exactly each path. */
  async deletionsOf(identity: RequestIdentity, paths: readonly string[]): Promise<(Deletion | undefined)[]> {
    const entries = await this.collection.get(paths.map((path) => `deleted-${identity.resourceKey(path)}`));
    return entries.map((entry: Entry | undefined) => {
      const stored = format.decode(entry?.value);
      return entry && stored && 'deleted' in stored ? { ...stored.deleted, at: entry.at } : undefined;
    });
  }

  /** The latest deletion of a path or of one above it. */
  async lastDeletion(
    identity: RequestIdentity,
    path: string,
  ): Promise<(Deletion & { path: string }) | undefined> {
    const segments = path.split('/', MAX_PATH_DEPTH);
    const above = segments.slice(1, -1).map((_, depth) => segments.slice(0, depth + 2).join('/'));
    const paths = [...above, path];
    const deletions = await this.deletionsOf(identity, paths);
    return paths
      .flatMap((one, index) => (deletions[index] ? [{ ...deletions[index], path: one }] : []))
      .sort((a, b) => b.at - a.at)[0];
  }

  /**
   * When a path, or an item directly under it, was last written to (zero for never), and whether by this caller.
   * With `orRelated`, a write to `/posts` also counts for `/users/1/posts` and `/posts/count`, and one to
   * `/users/1/posts` for `/posts`.
   */
  async lastChange(identity: RequestIdentity, path: string, orRelated = false): Promise<LastChange> {
    const related = orRelated
      ? [withoutParent(path) ?? AGGREGATE.exec(path)?.[1] ?? nestedWritesOf(path)]
      : [];
    const entries = await this.collection.get(
      [path, ...related].map((one) => `changed-${identity.resourceKey(one)}`),
    );
    const [entry] = entries.toSorted((a, b) => (b?.at ?? 0) - (a?.at ?? 0));
    const stored = format.decode(entry?.value);
    const writer = stored && 'changed' in stored ? stored : undefined;
    return {
      at: entry?.at ?? 0,
      isOwn: writer?.caller === identity.caller,
      isOwnUnrecorded: writer?.unrecordedBy === identity.caller,
    };
  }

  /** When this caller last made a write that could not be recorded to a record with one of these ids or names, or 0. */
  async lastUnrecordedWrite(identity: RequestIdentity, names: readonly string[]): Promise<number> {
    const ids = identity.readable.flatMap((one) => names.map((name) => unrecordedId(one, name)));
    return Math.max(0, ...(await this.collection.get(ids)).map((entry) => entry?.at ?? 0));
  }

  private entriesOf(
    identity: RequestIdentity,
    { method, at, isWhole, isUnrecorded, subjects }: Invalidation,
  ): NewEntry[] {
    const { path, caller } = identity;
    const changed = (changedPath: string): NewEntry => ({
      id: `changed-${identity.resourceKey(changedPath)}`,
      at,
      value: format.encode({ changed: true, ...(isUnrecorded ? { unrecordedBy: caller } : { caller }) }),
    });
    if (subjects) {
      const value = format.encode({ changed: true, caller });
      const ids = [changed(path).id, ...subjects.map((subject) => subjectId(identity, subject))];
      return ids.map((id) => ({ id, at, value }));
    }
    const above = path.replace(/\/[^/]+\/?$/, '');
    const home = withoutParent(path) ?? withoutParent(above);
    const lists = [changed(above), ...(home === undefined ? [] : [changed(nestedWritesOf(home))])];
    // The record's id is the last segment with a digit, as in /users/1/ban, or else the last of all.
    const segments = path.split('/').filter(Boolean);
    const name = segments.findLast((one) => /\d/.test(one) && !/^v\d+$/.test(one)) ?? segments.at(-1);
    if (isUnrecorded && name) lists.push({ ...changed(path), id: unrecordedId(identity, name) });
    if (method !== 'DELETE') return [changed(path), ...lists];
    const value = format.encode({ deleted: { caller, isWhole, seenWith: seenWith(identity) } });
    return [{ id: `deleted-${identity.resourceKey(path)}`, at, value }, ...lists];
  }
}
