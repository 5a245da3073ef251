// Decides what a request asks for: an action, a list, existing data, or a record that is not known.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { leavesOf } from '../../../foundation/json/convert.js';
import { asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { canonicalText, type ParsedRequest } from '../parsed-request.js';
import { findList, findRecord } from '../entities/entity.js';
import type { EntityStore } from '../entities/entity-store.js';
import { collectionKey } from '../entities/keys.js';
import type { ResolvedEntities } from '../entities/resolve.js';
import { segmentKind, recordIdOf } from '../ids.js';
import type { RankedRecording } from './nearest-recordings.js';

export const isAction = ({ method, segments }: ParsedRequest): boolean =>
  method === 'POST' && segmentKind(segments.at(-1)) === 'word';

export function asksForList(
  { segments }: ParsedRequest,
  { situation }: ResolvedEntities,
  template: RankedRecording | undefined,
  entities: EntityStore,
): boolean {
  if (template) return findList(template.body) !== undefined;
  const last = segments.at(-1) ?? '';
  return (
    entities.get('members', collectionKey(segments)) !== undefined ||
    (situation !== 'unknown' && segmentKind(last) === 'collection')
  );
}

/** Whether the response describes data that already exists, as a search by POST does, and not what was sent. */
export function returnsExistingData(
  { method, segments }: ParsedRequest,
  isUnknown: boolean,
  template: RankedRecording | undefined,
  idKey: string | undefined,
): boolean {
  if (isRead(method)) return true;
  if (method === 'DELETE') return recordIdOf(findRecord(template?.body)?.fields) !== undefined;
  if (isUnknown || template?.status !== 200) return isUnknown;
  const fields = findRecord(template.body)?.fields;
  const sent = new Set([...template.request.inputs.values()].map(canonicalText));
  const values = [...(asObject(fields)?.values() ?? [])];
  const id = recordIdOf(fields, segments.at(-1), idKey);
  const isAcknowledgement =
    id === undefined &&
    values.length <= 2 &&
    values.every((value) => /^[a-z_ ]*$/i.test(asText(value) ?? '{}'));
  const echoes = leavesOf(fields ?? null).filter((leaf) => sent.has(canonicalText(leaf))).length;
  const isNew = id !== undefined && !sent.has(id) && echoes + Number(template.request.body === undefined) > 0;
  return template.body !== undefined && (fields === undefined || !(isAcknowledgement || isNew || echoes > 1));
}

/** Corrects the entity state with what the recordings show: whether the path ends in a parameter, and for which field. */
export function entityStateOf(
  { segments }: ParsedRequest,
  { situation, atPath, namedBy }: ResolvedEntities,
  recordings: readonly RankedRecording[],
): ResolvedEntities['situation'] {
  const sameEndpoint = recordings.filter(
    ({ isSameEndpoint, variables }) => isSameEndpoint && variables.includes(segments.length - 1),
  );
  if (situation === 'none' || situation === 'orphan') return sameEndpoint.length > 0 ? 'unknown' : situation;
  const shown = sameEndpoint.find(
    ({ status, body }) => isSuccess(status) && recordIdOf(findRecord(body)?.fields) !== undefined,
  );
  if (situation !== 'known' || !shown || !/^\d+$/.test(segments.at(-1) ?? '')) return situation;
  // The record with `number: 20` may not be the one with `id: 20`.
  const holds = (fields: Json | undefined, text: string | undefined) =>
    (namedBy ? asText(memberOf(fields, namedBy)) : recordIdOf(fields)) === text;
  return holds(findRecord(shown.body)?.fields, shown.request.segments.at(-1)) && atPath
    ? situation
    : 'unknown';
}
