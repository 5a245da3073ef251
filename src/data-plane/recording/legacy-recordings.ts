// Reads the recordings of release af67b98, which keyed them without headers and kept them beside their vectors.
import { headerItems, toHeaderMap } from '../../foundation/http/message.js';
import type { Collection, Entry } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { Circumstances } from './circumstances.js';
import type { RequestIdentity } from './identity.js';
import { unpack, type CachedRecording, type PackedRecording } from './recording.js';

export interface StoredExample {
  recording: PackedRecording;
  variant: string;
  circumstances?: Circumstances;
}

/** When a request's responses had `Vary`, the entry at its key names the headers, and each variant has its own. */
export const legacyFormat = versioned<StoredExample | { vary: string[] }>(1);

export const varyOf = ({ consumerResponse }: Pick<PackedRecording, 'consumerResponse'>): string[] =>
  headerItems(toHeaderMap({ vary: consumerResponse.headers.vary }), 'vary').sort();

export function legacyIds(identity: RequestIdentity, method: string, variant = ''): string[] {
  const key = identity.legacyKey(method);
  return [`${key}-error${variant}`, key + variant];
}

export const newest = <Found extends Pick<Entry, 'at'>>(
  entries: readonly (Found | undefined)[],
): Found | undefined =>
  entries.reduce((best, entry) => (entry && entry.at > (best?.at ?? -1) ? entry : best), undefined);

/** `entry` is the newest of those under `legacyIds`. */
export async function readLegacy(
  collection: Collection,
  identity: RequestIdentity,
  method: string,
  entry: Entry,
): Promise<CachedRecording | undefined> {
  let stored = legacyFormat.decode(entry.value);
  if (stored && 'vary' in stored) {
    const variants = await collection.get(legacyIds(identity, method, identity.variant(stored.vary)));
    stored = legacyFormat.decode(newest(variants)?.value);
  }
  if (!stored || 'vary' in stored) return undefined;
  const { consumerRequest } = stored.recording;
  // A header that lost a secret when it was stored can no longer be compared.
  const redacted = Object.entries(consumerRequest.headers).flatMap(([name, value]) =>
    String(value).includes(REDACTED) ? [name] : [],
  );
  if (!identity.hasHeadersOf(consumerRequest, redacted)) return undefined;
  return { ...unpack(stored.recording), circumstances: stored.circumstances };
}
