import type { Collection, Entry, NewEntry } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { RequestIdentity } from './identity.js';
import type { Invalidation } from './recording.js';

export interface Deletion {
  at: number;
  caller: string;
  isWhole: boolean;
}

const format = versioned<{ deleted: Omit<Deletion, 'at'> } | { changed: true; caller?: string }>(1);
const MAX_PATH_DEPTH = 32;

/**
 * Remembers when each path was last written to or deleted. It shares a collection with the recordings, whose oldest
 * entries leave first, so a write is never forgotten before the recordings that it made stale.
 */
export class InvalidationIndex {
  constructor(private readonly collection: Collection) {}

  async add(writes: readonly (readonly [RequestIdentity, Invalidation])[]): Promise<void> {
    await this.collection.put(
      writes.flatMap(([identity, invalidation]) => this.entriesOf(identity, invalidation)),
    );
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

  /** When a path, or an item directly under it, was last written to (zero for never), and whether by this caller. */
  async lastChange(identity: RequestIdentity, path: string): Promise<{ at: number; isOwn: boolean }> {
    const [entry] = await this.collection.get([`changed-${identity.resourceKey(path)}`]);
    const stored = format.decode(entry?.value);
    return {
      at: entry?.at ?? 0,
      isOwn: stored !== undefined && 'changed' in stored && stored.caller === identity.caller,
    };
  }

  private entriesOf(
    identity: RequestIdentity,
    { method, at, isWhole, isUnrecorded }: Invalidation,
  ): NewEntry[] {
    const { path, caller } = identity;
    const changed = (changedPath: string): NewEntry => ({
      id: `changed-${identity.resourceKey(changedPath)}`,
      at,
      value: format.encode({ changed: true, caller: isUnrecorded ? undefined : caller }),
    });
    const list = changed(path.replace(/\/[^/]+\/?$/, ''));
    if (method !== 'DELETE') return [changed(path), list];
    const value = format.encode({ deleted: { caller, isWhole } });
    return [{ id: `deleted-${identity.resourceKey(path)}`, at, value }, list];
  }
}
