// Turns stored pairs into distinct records, and decides which of them a draft may learn from.
import { digest } from '../../foundation/json/digest.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { Noise } from './noise.js';
import { PLACEHOLDER, pairFormat, type Pair } from './pair.js';

export interface ShadowRecord {
  /** The hashes of the reads that gave this record, and of its content. A draft has seen it if it has seen any of them. */
  keys: string[];
  /** No draft learns from a held-out record, so there are always unseen ones, and failing is no reason to lose one. */
  isHeldOut: boolean;
  request: string;
  oldStatus: number;
  newStatus: number;
  old: Json | undefined;
  new: Json | undefined;
  unstable: string[] | undefined;
  reordered: string[] | undefined;
  /** The other reads for which the old endpoint gave the same content. The new endpoint may not have. */
  twins: ShadowRecord[];
}

const HELD_OUT_SHARE = 0.4;
const KEY_LENGTH = 12;
const MAX_CHARACTERS = 16 << 20;

/** `stored` has the latest pairs first, and so has the result. */
export function recordsOf(stored: readonly string[]): {
  records: ShadowRecord[];
  noise: Noise;
  changed: number;
} {
  const pairs = latestPairs(stored).map(toRecord);
  const noise = new Noise(pairs);
  const settled = pairs.filter((one) => noise.isSettled(one));
  // Another caller or another query string may fetch the very same record.
  const byContent = new Map<string, ShadowRecord>();
  for (const record of settled) {
    const content = contentKey(record, noise);
    const known = byContent.get(content);
    if (known) {
      known.keys.push(...record.keys);
      known.twins.push(record);
    } else byContent.set(content, { ...record, keys: [...record.keys, content] });
  }
  return { records: [...byContent.values()], noise, changed: pairs.length - settled.length };
}

function latestPairs(stored: readonly string[]): Pair[] {
  const byRecord = new Map<string, Pair>();
  let size = 0;
  for (const text of stored) {
    const pair = pairFormat.decode(text);
    if (!pair || byRecord.has(pair.record)) continue;
    byRecord.set(pair.record, pair);
    size += (pair.old.body?.length ?? 0) + (pair.new.body?.length ?? 0);
    if (size > MAX_CHARACTERS) break;
  }
  return [...byRecord.values()];
}

function toRecord({ record, request, old, new: fresh, unstable, reordered }: Pair): ShadowRecord {
  return {
    keys: [record.slice(0, KEY_LENGTH)],
    isHeldOut: parseInt(record.slice(0, 4), 16) < HELD_OUT_SHARE * 0x10000,
    request,
    oldStatus: old.status,
    newStatus: fresh.status,
    old: tryParseJson(old.body),
    new: tryParseJson(fresh.body),
    unstable,
    reordered,
    twins: [],
  };
}

/** Errors tend to have one body for all records, so they are told apart by their reads. */
function contentKey({ old, oldStatus, newStatus, keys }: ShadowRecord, noise: Noise): string {
  const content = compactJson(noise.remove(old ?? null), { sortKeys: true }).replace(PLACEHOLDER, '');
  return digest(content, ...(oldStatus === newStatus ? [] : keys)).slice(0, KEY_LENGTH);
}
