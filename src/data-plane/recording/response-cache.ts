import { headerItems, isSuccess, toHeaderMap } from '../../foundation/http/message.js';
import type { Collection, Embedding, Entry, NewEntry } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { Circumstances } from './circumstances.js';
import type { RequestIdentity } from './identity.js';
import { pack, unpack, type Invalidation, type PackedRecording, type Recording } from './recording.js';

export interface Deletion {
  at: number;
  caller: string;
  isWhole: boolean;
}

export type CachedRecording = Recording & { circumstances: Circumstances | undefined };
export type NearbyRecording = CachedRecording & { distance: number };

type Stored =
  | { recording: PackedRecording; variant: string; circumstances?: Circumstances }
  /** When a request's responses have `Vary`, this entry stands at its key and names the headers. */
  | { vary: string[] }
  | { deleted: Omit<Deletion, 'at'> }
  | { changed: true; caller?: string };

const format = versioned<Stored>(1);
const MAX_PATH_DEPTH = 32;
/** An error is stored beside the last success and not in its place, since the predictor learns from both. */
const ERROR = '-error';

const varyOf = ({ consumerResponse }: Recording | PackedRecording): string[] =>
  headerItems(toHeaderMap(consumerResponse.headers), 'vary').sort();

/**
 * The latest real answer to each request, and the writes that came after.
 * Both share one collection, whose oldest entries leave first, so a write is never forgotten before what it outdated.
 */
export class ResponseCache {
  constructor(readonly collection: Collection) {}

  entriesOfAnswer(
    identity: RequestIdentity,
    recording: Recording,
    circumstances: Circumstances | undefined,
    embedding: Embedding | undefined,
  ): NewEntry[] {
    const { at } = recording;
    const id = identity.requestKey() + (isSuccess(recording.consumerResponse.status) ? '' : ERROR);
    const vary = varyOf(recording);
    const variant = identity.variant(vary);
    const answer = {
      id: id + variant,
      at,
      value: format.encode({ recording: pack(recording), variant, circumstances }),
      embedding,
    };
    return variant === '' ? [answer] : [answer, { id, at, value: format.encode({ vary }) }];
  }

  entriesOfChange(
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

  async find(identity: RequestIdentity, method?: string): Promise<CachedRecording | undefined> {
    const key = identity.requestKey(method);
    const [success, error] = await this.collection.get([key, key + ERROR]);
    const latest = error && error.at >= (success?.at ?? 0) ? error : success;
    let stored = format.decode(latest?.value);
    if (latest && stored && 'vary' in stored) {
      const variant = identity.variant(stored.vary);
      const entries = await this.collection.get([key + ERROR + variant, key + variant]);
      stored = format.decode(entries.toSorted((a, b) => (b?.at ?? 0) - (a?.at ?? 0))[0]?.value);
    }
    return stored && 'recording' in stored
      ? { ...unpack(stored.recording), circumstances: stored.circumstances }
      : undefined;
  }

  async nearest(identity: RequestIdentity, to: Embedding, count: number): Promise<NearbyRecording[]> {
    return (await this.collection.nearest(to, count)).flatMap(({ value, distance }) => {
      const stored = format.decode(value);
      if (!stored || !('recording' in stored)) return [];
      const { recording, variant, circumstances } = stored;
      return variant === identity.variant(varyOf(recording))
        ? [Object.assign(unpack(recording), { distance, circumstances })]
        : [];
    });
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
}
