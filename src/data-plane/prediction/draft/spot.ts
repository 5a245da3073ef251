// One place in a response, seen at once in the question and in each precedent.
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { plainName } from '../call.js';
import type { Precedent } from './nearest-recordings.js';

export interface View {
  /** What the request has in the same place of its body. */
  sent: Json | undefined;
  /** What the ledger has in the same place of the subject. */
  known: Json | undefined;
}

export interface Peer extends View {
  precedent: Precedent;
  /** What its response has here. */
  value: Json | undefined;
}

export interface Spot extends View {
  key: string;
  /** From the top of the record, as `.a.b`. */
  path: string;
  /** The first is the one whose shape is followed. */
  peers: readonly Peer[];
}

/** A request may spell a name in another case. */
export function sentMember(holder: Json | undefined, key: string | number): Json | undefined {
  if (typeof key === 'number') return asList(holder)?.[key];
  const members = asObject(holder);
  return !members || members.has(key)
    ? members?.get(key)
    : [...members].find(([name]) => plainName(name) === plainName(key))?.[1];
}

export function descend(spot: Spot, key: string | number): Spot {
  // No spread here: this runs for each field of each precedent, and V8 is slow to add members to a copy.
  return {
    sent: sentMember(spot.sent, key),
    known: memberOf(spot.known, key),
    key: typeof key === 'number' ? spot.key : key,
    path: `${spot.path}.${key}`,
    peers: spot.peers.map(({ sent, known, precedent, value }) => ({
      sent: sentMember(sent, key),
      known: memberOf(known, key),
      precedent,
      value: memberOf(value, key),
    })),
  };
}

export function isBlank(value: Json | undefined): boolean {
  const size = asList(value)?.length ?? asObject(value)?.size;
  return size === undefined ? /^(|true|false|0|0\.0+)$/.test(asText(value) ?? '') : size === 0;
}
