// Checks a request's own recording against the changes that came after it, and updates the record in it if it can.
import { isSuccess } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { isMissing } from './draft/status.js';
import type { TypeChanges } from './entities/change.js';
import type { EntityStore } from './entities/entity-store.js';
import { findList, findRecord, type Entity } from './entities/entity.js';
import { refreshRecord } from './entities/refresh.js';
import { typeOfCollection } from './entities/relations.js';
import { isIdLike, recordIdOf } from './ids.js';
import type { ParsedRequest } from './parsed-request.js';
import { changesToRecord, intactShareAfter, withCurrentCopies } from './staleness.js';

export type Revision =
  | { verdict: 'outdated' }
  /** `intact` is the share of the values that no later change has put in doubt. */
  | { verdict: 'current'; intact: number }
  /** The recording is a list, or the status has changed, so the answer has to be drafted. */
  | { verdict: 'redraft' }
  | { verdict: 'updated'; body: Json; at: number; intact: number };

export async function reviseRecording(
  unscoped: EntityStore,
  request: ParsedRequest,
  { status, body, at }: { status: number; body: Json | undefined; at: number },
  entity: Entity | undefined,
  changed: readonly TypeChanges[],
): Promise<Revision> {
  const { segments } = request;
  const isNewer = entity !== undefined && entity.at > at;
  const hasFlipped = isNewer && (entity.isDeleted ? isSuccess(status) : isMissing(status));
  if (findList(body) || hasFlipped) return { verdict: 'redraft' };
  const record = isSuccess(status) ? findRecord(body, segments.at(-2)) : undefined;
  const changes = changesToRecord(request, record?.fields, changed);
  if (!isSuccess(status)) {
    // A page that did not exist may do so now.
    const hasGrown =
      !isIdLike(segments.at(-1) ?? '') && changed.some(({ type }) => type === typeOfCollection(segments));
    const mayExist = isMissing(status) && (hasGrown || changes.some(({ kind }) => kind !== 'deleted'));
    return mayExist ? { verdict: 'outdated' } : { verdict: 'current', intact: 1 };
  }
  if (changes.some((change) => change.at > (entity?.at ?? at))) return { verdict: 'outdated' };

  const mayHaveChanged =
    changes.length > 0 || (entity?.writtenAt ?? 0) > at || changed.some(({ isComplete }) => !isComplete);
  let current = record?.fields;
  if (isNewer && mayHaveChanged) {
    if (!record || recordIdOf(record.fields) !== recordIdOf(entity.fields)) return { verdict: 'redraft' };
    current = refreshRecord(
      record.fields,
      entity.fields,
      changes.flatMap(({ fields }) => fields),
    );
    if (current === undefined) return { verdict: 'outdated' };
  }
  if (body === undefined) return { verdict: 'current', intact: 1 };
  const wrapped =
    record?.wrapper === undefined ? current : new Map(asObject(body)).set(record.wrapper, current ?? null);
  const revised = await withCurrentCopies(unscoped, wrapped ?? body, changed);
  const intact = await intactShareAfter(unscoped, request, revised, changed);
  if (intact === 0) return { verdict: 'outdated' };
  if (isSameJson(revised, body)) return { verdict: 'current', intact };
  return { verdict: 'updated', body: revised, at: Math.max(at, entity?.at ?? 0), intact };
}
