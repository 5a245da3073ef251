import { isIdLike, segmentKind } from '../ids.js';
import type { NewChange } from './change.js';
import type { EntityStore } from './entity-store.js';
import type { ExtractedRecord, ObservedExchange } from './extract-records.js';
import { identifierOf, typeOfCollection } from './relations.js';
import type { ResolvedEntities } from './resolve.js';

const QUERY_BY_POST = /^_?(search|query|find|lookup|list|filter|validate|preview)$/;

/** The change that a successful write has made beyond the record that it returned, if its response does not show one. */
export function unexplainedWrite(
  { scope }: EntityStore,
  { request: { method, segments }, status, at }: ObservedExchange,
  { atPath, parent }: ResolvedEntities,
  main: ExtractedRecord | undefined,
): NewChange[] {
  const last = segments.at(-1) ?? '';
  const isPost = method === 'POST';
  if (isPost && status === 200 && QUERY_BY_POST.test(last)) return [];
  const unknown = (
    collection: readonly string[],
    id: string | undefined,
    kind: NewChange['kind'] = 'unknown',
  ): NewChange[] => [
    { at, kind, id, collection, scope, fields: [], type: typeOfCollection(collection), shape: [] },
  ];
  const above = segments.at(-2) ?? '';
  const isAction = !atPath && segmentKind(last) === 'word' && (parent !== undefined || isIdLike(above));
  // An action such as /orders/7/cancel changes the order, and only a response with the order in it says how.
  if (isAction && (!main || (main.key !== parent?.key && identifierOf(main.fields) !== above)))
    return unknown(segments.slice(0, -2), identifierOf(parent?.fields, segments.at(-3)) ?? above);
  if (main) return [];
  if (atPath || isIdLike(last))
    return unknown(segments.slice(0, -1), identifierOf(atPath?.fields, above) ?? last);
  if (segmentKind(last) === 'word' && segmentKind(above) === 'collection')
    return unknown(segments.slice(0, -1), isPost ? undefined : last);
  return unknown(segments, undefined, isPost ? 'created' : 'unknown');
}
