import {
  BYTE_VALIDATORS,
  FRAMING_HEADERS,
  toHeaderMap,
  type HeaderMap,
} from '../../foundation/http/message.js';
import { percentEncode } from '../../foundation/http/query.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import type { InvalidationIndex } from '../recording/invalidation-index.js';
import type { RequestIdentity } from '../recording/identity.js';
import type { CachedRecording, Recording } from '../recording/recording.js';
import { isSameVariant, seenWith } from '../recording/variant.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { intactShare, type FallbackAnswer } from './answer.js';
import { isIdLike } from './ids.js';
import { segmentsOf } from './parsed-request.js';
import type { History, PredictionContext } from './context.js';

const CONFIDENCE_OF_DELETION = 0.9;
const MAX_CHECKED_ITEMS = 1000;

/** These headers describe the moment of recording, and would mislead in a replay. */
const VOLATILE_HEADER =
  /^(date|age|expires|retry-after|server-timing)$|^x-(envoy|sqoin)-|rate-?limit|request-id/;

export async function loadHistory(
  invalidations: InvalidationIndex,
  identity: RequestIdentity,
  recording: CachedRecording | undefined,
): Promise<History> {
  const [deleted, change] = await Promise.all([
    invalidations.lastDeletion(identity, identity.path),
    invalidations.lastChange(identity, identity.path, true),
  ]);
  if (!deleted || (recording && deleted.at < recording.at)) return { recording, deletion: undefined, change };
  // Another caller's DELETE of /cart says nothing about this caller's cart, but it might have been a shared one.
  const isOwn =
    deleted.caller === identity.caller &&
    deleted.isWhole &&
    (!deleted.seenWith || isSameVariant(deleted.seenWith, seenWith(identity)));
  // A later write may have recreated the resource.
  const [rewrite, sibling] = await Promise.all([
    invalidations.lastChange(identity, deleted.path),
    invalidations.lastChange(identity, deleted.path.replace(/\/[^/]+\/?$/, '')),
  ]);
  // An id is not given out again, but a POST that this caller's entities do not show may have reused a name.
  const reusedAt = sibling.isOwn || isIdLike(segmentsOf(deleted.path).at(-1) ?? '') ? 0 : sibling.at;
  const isCertain = isOwn && Math.max(change.at, rewrite.at, reusedAt) <= deleted.at;
  const depth = segmentsOf(deleted.path).length;
  return { recording, deletion: { at: deleted.at, depth, isCertain }, change };
}

/** The answer for a deleted resource when no recording shows what this API's own 404 looks like. */
export function deletedAnswer(): FallbackAnswer {
  const body = Buffer.from('{"error":"this was deleted before the upstream went down","code":"DELETED"}');
  const response = { status: 404, headers: toHeaderMap({ 'content-type': 'application/json' }), body };
  return { mode: 'predicted', side: 'consumer', response, confidence: CONFIDENCE_OF_DELETION, redacted: [] };
}

export function replayRecording(
  { consumerResponse, redacted, at, mappingVersion }: Recording,
  editedBody?: Json,
): FallbackAnswer {
  const { status, body: text } = consumerResponse;
  const isWhole = editedBody === undefined && !redacted.includes('body');
  const headers: HeaderMap = new Map();
  for (const [name, values] of toHeaderMap(consumerResponse.headers)) {
    // These two still describe a body that is served as it was recorded.
    const isDescription = isWhole && (name === 'etag' || name === 'content-length');
    const isOutdated =
      !isDescription &&
      (VOLATILE_HEADER.test(name) || FRAMING_HEADERS.has(name) || BYTE_VALIDATORS.includes(name));
    if (!isOutdated && !redacted.includes(name)) headers.set(name, values);
  }
  const body = editedBody === undefined ? Buffer.from(text ?? '') : writeJson(editedBody);
  const recordedBody = () => (text === undefined ? text : parseStored(text));
  const lostHeaders = redacted.filter((part) => part !== 'body').length;
  return {
    mode: isWhole ? 'cached' : 'predicted',
    side: 'consumer',
    response: { status, headers, body },
    confidence: redacted.length === 0 ? 1 : Math.min(0.99, intactShare(recordedBody(), lostHeaders)),
    recordedAt: at,
    mappingVersion,
    redacted,
  };
}

/**
 * Removes from a list, or from the lists in an envelope, each item whose `id` was deleted under the list's path.
 * Returns undefined when there are too many items to check.
 */
export async function withoutDeletedItems(
  body: Json | undefined,
  { recordings: { invalidations }, identity }: PredictionContext,
  since: number,
): Promise<Json | undefined> {
  if (body === undefined) return undefined;
  const recordIdOf = (item: Json) => asText(asObject(item)?.get('id'));
  const lists = asList(body) ? [body] : [...(asObject(body)?.values() ?? [])];
  const ids = lists.flatMap((list) => asList(list) ?? []).flatMap((item) => recordIdOf(item) ?? []);
  if (ids.length > MAX_CHECKED_ITEMS) return undefined;

  const base = identity.path.replace(/\/$/, '');
  const paths = ids.map((id) => `${base}/${percentEncode(id)}`);
  const deletions = await invalidations.deletionsOf(identity, paths);
  const deleted = new Set<string | undefined>(ids.filter((_, index) => (deletions[index]?.at ?? 0) >= since));
  const prune = (list: Json): Json => {
    const items = asList(list) ?? [];
    const kept = items.filter((item) => !deleted.has(recordIdOf(item)));
    return kept.length === items.length ? list : kept;
  };
  return asList(body) ? prune(body) : mapChildren(body, prune);
}
