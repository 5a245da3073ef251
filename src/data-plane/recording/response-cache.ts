import { LRUCache } from 'lru-cache';
import { isSuccess, toHeaderMap, type HeaderMap } from '../../foundation/http/message.js';
import { digest } from '../../foundation/json/digest.js';
import { compressed } from '../../foundation/store/compressed.js';
import type { Collection, Entry } from '../../foundation/store/store.js';
import { RENEWED_HEADERS, confirms } from './http-caching.js';
import type { RequestIdentity } from './identity.js';
import { legacyIds, newest, readLegacy, varyOf } from './legacy-recordings.js';
import { pack, unpack, type CachedRecording, type PackedRecording, type Recording } from './recording.js';
import { WriteBuffer } from './write-buffer.js';

export interface CacheLookup {
  recording?: CachedRecording | undefined;
  /**
   * The caller may have received a newer response than any that is recorded, so the request must not be answered.
   * `superseded`: one passed that could not be recorded. `recording_gap`: some of the route's responses passed unseen.
   * `no_recording`: the latest one under its key was for another variant, or for another value of an ignored input.
   */
  withheld?: 'superseded' | 'recording_gap' | 'no_recording' | undefined;
  /** Some of this caller's exchanges up to this time never reached the predictor. It is 0 if all did. */
  evidenceGapAt: number;
}

/** What this process remembers of the last response that it recorded under a key. */
export interface LastResponse {
  digest: string;
  exactKey: string;
  isShared: boolean;
  /** The stored value, which serves again for as long as the response does not change. */
  value: string | undefined;
  /** How often this response has been given to the predictor, and when last. */
  derivations: number;
  derivedAt: number;
}

export interface NewResponse {
  digest: string;
  /** The same path has just given the same body for other values of the ignored inputs. */
  isConfirmed: boolean;
  /** This is called only if the response differs from the last one under its key. */
  record: () => Recording;
}

interface Stored {
  recording: PackedRecording;
  variant: string;
  /** This is set if the response may answer only the request with exactly this key, although the entry's key ignores some inputs. */
  onlyFor?: string;
}

const format = compressed<Stored>(2);
/** The value of an entry that hides whatever was recorded before it. Gap markers have it too. */
const TOMBSTONE = '{"version":2}';
/** A gap on this route applies to all routes. No route can have this name. */
export const ANY_ROUTE = '*';
/** A caller's evidence gap is dated this far ahead, so that it has to be written only that often. */
const EVIDENCE_GAP_STEP_MS = 2000;

const encode = (identity: RequestIdentity, recording: Recording, onlyFor?: string): string =>
  format.encode({ recording: pack(recording), variant: identity.variant(varyOf(recording)), onlyFor });

const bodyOf = (stored: Stored | undefined): string | undefined => stored?.recording.consumerResponse.body;

const gapId = (route: string): string => `gap-${digest(route)}`;
const redirectId = (exactKey: string): string => `redirect-${exactKey}`;
const evidenceGapId = (identity: RequestIdentity): string => `evidence-gap-${identity.owner}`;

/** The latest real response to each request, or the fact that the latest one is not known. */
export class ResponseCache {
  private readonly buffer: WriteBuffer<Entry & { route: string }>;
  private readonly last = new LRUCache<string, LastResponse>({
    maxSize: 8 << 20,
    sizeCalculation: ({ value }) => (value?.length ?? 0) + 300,
  });
  private readonly evidenceGaps = new LRUCache<string, number>({ max: 10_000 });

  constructor(private readonly collection: Collection) {
    this.buffer = new WriteBuffer(collection);
  }

  get unsavedBytes(): number {
    return this.buffer.bytes;
  }

  lastResponse(identity: RequestIdentity): LastResponse | undefined {
    return this.last.get(identity.requestKey());
  }

  store(identity: RequestIdentity, route: string, at: number, response: NewResponse): void {
    const { digest: responseDigest, isConfirmed, record } = response;
    const id = identity.requestKey();
    const { exactKey } = identity;
    const before = this.last.get(id);
    const isUnchanged = before?.digest === responseDigest;
    // An input that made no difference to other responses may matter to this one, until another value confirms it.
    const isShared =
      id === exactKey ||
      (before?.exactKey === exactKey
        ? before.isShared
        : isConfirmed || (!before && identity.ignored.isGeneral === true));
    const reusable = isUnchanged && isShared && before.isShared ? before.value : undefined;
    const value = reusable ?? encode(identity, record(), isShared ? undefined : exactKey);
    this.buffer.put({ id, at, value, route });
    // A value is worth its memory only once its response has been seen to repeat.
    const history = isUnchanged ? { ...before, value } : { derivations: 0, derivedAt: 0, value: undefined };
    this.last.set(id, { ...history, digest: responseDigest, exactKey, isShared });
  }

  /** Hides the request's recording, because a newer response has passed that could not be recorded. */
  withdraw(identity: RequestIdentity, route: string, at: number): void {
    const id = identity.requestKey();
    this.buffer.put({ id, at, value: TOMBSTONE, route });
    // The entity store still has the old response's records, from which it could be predicted for another query.
    if (this.last.delete(id)) this.noteEvidenceGap(identity, at);
  }

  /** Hides all of a route's recordings so far, because some of its responses have passed unseen. */
  noteGap(route: string, at: number): void {
    this.buffer.put({ id: gapId(route), at, value: TOMBSTONE, route });
  }

  noteEvidenceGap(identity: RequestIdentity, at: number): void {
    if ((this.evidenceGaps.get(identity.scope) ?? 0) >= at) return;
    this.evidenceGaps.set(identity.scope, at + EVIDENCE_GAP_STEP_MS);
    this.buffer.put({
      id: evidenceGapId(identity),
      at: at + EVIDENCE_GAP_STEP_MS,
      value: TOMBSTONE,
      route: ANY_ROUTE,
    });
  }

  /** A 304 renews the recording that it confirms. One that confirms another version shows that the recording is stale. */
  async renew(
    identity: RequestIdentity,
    route: string,
    at: number,
    request: HeaderMap,
    notModified: HeaderMap,
  ): Promise<void> {
    const { recording, isShared } = await this.latest(identity, identity.method, []);
    if (!recording || recording.at > at) return;
    const { consumerResponse, serverResponse = consumerResponse } = recording;
    if (
      !isSuccess(serverResponse.status) ||
      !confirms(request, notModified, toHeaderMap(serverResponse.headers), recording.at)
    ) {
      // The confirmed version may be on its way to the store from another replica, so only this one is hidden.
      this.withdraw(identity, route, recording.at);
      return;
    }
    delete consumerResponse.headers.age;
    for (const name of RENEWED_HEADERS) {
      const values = notModified.get(name);
      if (values) consumerResponse.headers[name] = values.join(', ');
    }
    this.replace(identity, { ...recording, at }, isShared);
  }

  /** A redirect may be a maintenance page, so it has a key of its own, and never replaces a response on any replica. */
  storeRedirect(identity: RequestIdentity, redirect: Recording): void {
    const { at, route } = redirect;
    this.buffer.put({ id: redirectId(identity.exactKey), at, value: encode(identity, redirect), route });
  }

  /** The result is as of the moment of the call, so a caller may store a newer response without awaiting it. */
  async lookUp(identity: RequestIdentity, route: string): Promise<CacheLookup> {
    const { method, unverified } = identity;
    const [own, get, earlier, redirect] = await Promise.all([
      this.latest(identity, method, [gapId(route), gapId(ANY_ROUTE), evidenceGapId(identity)]),
      method === 'HEAD' ? this.latest(identity, 'GET', []) : undefined,
      unverified && this.latest(unverified, method, [evidenceGapId(unverified)]),
      this.latestRedirect(identity),
    ]);
    const [routeGap = 0, anyGap = 0, evidenceGap = 0] = own.times;
    const gapAt = Math.max(routeGap, anyGap);
    const response = newest([own, get, earlier]) ?? own;
    // A token that was refused may have been revoked, so it must not get what its successors have been given since.
    if (response !== earlier && earlier?.recording?.consumerResponse.status === 401)
      return { withheld: 'superseded', evidenceGapAt: Math.max(evidenceGap, gapAt) };
    const isRedirected = redirect && !response.recording && redirect.at >= response.at;
    const { recording, withheld } = isRedirected ? { recording: redirect, withheld: undefined } : response;
    const evidenceGapAt = Math.max(evidenceGap, gapAt, earlier?.times[0] ?? 0);
    if (withheld) return { withheld, evidenceGapAt };
    return recording && recording.at <= gapAt
      ? { withheld: 'recording_gap', evidenceGapAt }
      : { recording, evidenceGapAt };
  }

  flush(): Promise<void> {
    return this.buffer.flush();
  }

  /**
   * Frees memory while the store is down, and returns the routes of the recordings that it gave up. Each leaves a
   * tombstone, and if even those are too many, one gap for each route takes their place.
   */
  shrinkTo(maxBytes: number): string[] {
    if (this.buffer.bytes <= maxBytes) return [];
    const lost = this.buffer.entries().filter(({ value }) => value !== TOMBSTONE);
    for (const entry of lost) this.buffer.put({ ...entry, value: TOMBSTONE });
    if (this.buffer.bytes > maxBytes / 2) {
      const entries = this.buffer.entries();
      for (const entry of entries) this.buffer.remove(entry);
      for (const route of new Set(entries.map((entry) => entry.route))) this.noteGap(route, Date.now());
    }
    return lost.map(({ route }) => route);
  }

  private replace(identity: RequestIdentity, recording: Recording, isShared: boolean): void {
    this.buffer.put({
      id: identity.requestKey(),
      at: recording.at,
      value: encode(identity, recording, isShared ? undefined : identity.exactKey),
      route: recording.route,
    });
  }

  private async latestRedirect(identity: RequestIdentity): Promise<CachedRecording | undefined> {
    const method = identity.method === 'HEAD' ? ['HEAD', 'GET'] : [identity.method];
    const entries = await this.buffer.get(method.map((one) => redirectId(identity.keyWithout([], one))));
    const stored = format.decode(newest(entries)?.value);
    return stored && stored.variant === identity.variant(varyOf(stored.recording))
      ? unpack(stored.recording)
      : undefined;
  }

  /** Finds the newest entry under any key that the request has ever had, and the times of `markers` with it. */
  private async latest(identity: RequestIdentity, method: string, markers: readonly string[]) {
    const exactKey = identity.keyWithout([], method);
    const currentKey = identity.keyWithout(identity.ignored.active, method);
    const keys = [
      ...new Set([
        currentKey,
        exactKey,
        ...identity.ignored.history.map((names) => identity.keyWithout(names, method)),
      ]),
    ];
    const entries = await this.buffer.get([...markers, ...keys, ...legacyIds(identity, method)]);
    const times = entries.splice(0, markers.length).map((marker) => marker?.at);
    const entry = newest(entries);
    const found = (recording: CachedRecording | undefined, withheld?: CacheLookup['withheld']) => ({
      recording,
      withheld,
      isShared: false,
      at: entry?.at ?? 0,
      times,
    });
    if (!entry) return found(undefined);
    if (!keys.includes(entry.id)) return found(await readLegacy(this.collection, identity, method, entry));

    const stored = format.decode(entry.value);
    if (!stored) return found(undefined, 'superseded');
    const isShared = entry.id === currentKey && stored.onlyFor === undefined;
    const isOwn = entry.id === exactKey || stored.onlyFor === exactKey;
    // If this very request once got another body than the shared one, an ignored input may be the reason.
    const isContradicted = () => {
      const own = entries.find((one) => one?.id === exactKey);
      return own !== undefined && bodyOf(format.decode(own.value)) !== bodyOf(stored);
    };
    const isUsable = isOwn || (isShared && !isContradicted());
    if (!isUsable || stored.variant !== identity.variant(varyOf(stored.recording)))
      return found(undefined, 'no_recording');
    return { ...found({ ...unpack(stored.recording), at: entry.at }), isShared };
  }
}
