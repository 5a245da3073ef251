// The last resort for a field: what the precedents agree on. What belongs to one of their records is never handed on.
import { isRead } from '../../../foundation/http/message.js';
import { asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { REDACTED } from '../../../engines/privacy/secrets.js';
import { looseText } from '../call.js';
import type { RenderOptions } from './render.js';
import { isBlank, type Peer } from './spot.js';

/** These say what sort of thing a record is, and nothing of which. */
const KIND_KEY = /^(type|kind|object|api_?version)$/i;
const WORD = /^([a-z][a-z_.-]{0,29}|[A-Z][A-Z_]{0,29})$/;
const MAJORITY = 0.4;

const weightOf = ({ precedent }: Peer, rank: number): number =>
  (0.05 + precedent.likeness ** 4) * precedent.pathLikeness ** 8 * 0.8 ** rank + 1e-9;

export function vote(
  key: string,
  peers: readonly Peer[],
  { isUnseen, isForeign, analogy, names, call }: RenderOptions,
): { value: Json; chance: number } | undefined {
  const tallies = new Map<string, number>();
  for (const [rank, peer] of peers.entries()) {
    const text = looseText(peer.value);
    tallies.set(text, (tallies.get(text) ?? 0) + weightOf(peer, rank));
  }
  const tally = (value: Json | undefined) => tallies.get(looseText(value)) ?? 0;
  const candidates = peers
    .map(({ value }) => value ?? null)
    .filter((value) => isBlank(value) || asText(value) !== undefined);
  const value = candidates.reduce((a, b) => (tally(b) > tally(a) ? b : a), candidates[0] ?? null);
  const backers = peers
    .filter((peer) => looseText(peer.value) === looseText(value))
    .map(({ precedent }) => precedent);
  const share = tally(value) / peers.reduce((sum, peer, rank) => sum + weightOf(peer, rank), 0);

  const records = new Set(backers.map((one) => (isRead(call.method) ? one.call.segments.join('/') : one)));
  const isShared = records.size > 1 && (share >= MAJORITY || isBlank(value));
  const isRepeat =
    backers.some(({ likeness, pathLikeness }) => likeness === 1 && pathLikeness === 1) &&
    (records.size > 1 || peers.length === 1 || isBlank(value));
  const isNobodys = kindOf(value) === 'null' || value === REDACTED || (KIND_KEY.test(key) && !isForeign);
  // A record that is being made or changed starts out as others did: with a state such as `pending`, or with nothing.
  const isDefault =
    !isUnseen &&
    !isForeign &&
    (isBlank(value) ||
      (WORD.test(asText(value) ?? '') && !names.isPersonal(key) && !analogy.isForeign(value)));
  const isError = !isUnseen && backers.some(({ status }) => status >= 300) && !analogy.isForeign(value);
  return isShared || isRepeat || isNobodys || isDefault || isError
    ? { value, chance: share * (1 - 0.25 / Math.max(1, backers.length)) }
    : undefined;
}
