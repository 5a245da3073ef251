// Predicts a list from a recording of the same query, or else from a complete recording of the same collection.
import { asObject } from '../../../foundation/json/parse.js';
import type { RankedRecording } from '../draft/nearest-recordings.js';
import { changesSince, creationTimes } from '../entities/change-log.js';
import type { TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { collectionKey } from '../entities/keys.js';
import { typeOfCollection } from '../entities/relations.js';
import { isUniqueId, segmentKind } from '../ids.js';
import type { ParsedRequest } from '../parsed-request.js';
import { ListEvidence, type RecordedList } from './evidence.js';
import { guessItems } from './guess.js';
import type { PredictedList } from './predicted-list.js';
import { textOf } from './query.js';
import { fromSameQuery } from './same-query.js';
import { covers, fromWholeList } from './whole-list.js';
import { updateList, type UpdatedList } from './update.js';

/** Returns undefined if no item is known although similar requests returned some, since `[]` would be a guess. */
export async function predictList(
  unscoped: EntityStore,
  request: ParsedRequest,
  recordings: readonly RankedRecording[],
): Promise<PredictedList | undefined> {
  const { segments } = request;
  const entities = unscoped.scopedTo(request);
  const times = recordings
    .filter((one) => one.request.segments.join('/') === segments.join('/'))
    .map(({ at }) => at);
  const [changed] = await Promise.all([
    changesSince(unscoped, Math.min(...times)),
    entities.load([collectionKey(segments)]),
  ]);
  const type = typeOfCollection(segments);
  const ownKeys = changed.flatMap((one) =>
    one.type === type ? one.changes.flatMap(({ key }) => key ?? []) : [],
  );
  await unscoped.load(ownKeys.slice(-1));
  const evidence = new ListEvidence(
    request,
    recordings,
    ownKeys.slice(-1).flatMap((key) => unscoped.get('entity', key)?.fields ?? []),
    {
      idKey: entities.get('members', collectionKey(segments))?.idKey,
      createdAt: creationTimes(unscoped, type),
    },
  );
  const update = async (list: RecordedList): Promise<UpdatedList> => {
    const all = await changesSince(unscoped, list.recording.at);
    const ids = new Set(list.rows.map(({ id }) => id));
    const candidates = all.filter((one) => mayList(list, one));
    const changes = all.flatMap((one) =>
      one.changes.filter(({ id = '' }) => candidates.includes(one) || (ids.has(id) && isUniqueId(id))),
    );
    await unscoped.load(changes.flatMap(({ key }) => key ?? []));
    const updated = updateList(list, evidence, changes, unscoped);
    updated.isCertain &&= candidates.every(({ isComplete }) => isComplete);
    return updated;
  };

  const here = evidence.lists.filter(({ isHere }) => isHere).sort((a, b) => b.recording.at - a.recording.at);
  const same =
    here.find(({ recording }) => recording.isOwn) ??
    here.find(({ recording }) => textOf(recording.request.selectors) === textOf(request.selectors));
  const updated = same && fromSameQuery(same, await update(same), evidence);
  if (updated?.isGrounded) return updated;
  const whole = here.find((list) => list !== same && covers(list, evidence));
  const derived = whole && fromWholeList(whole, await update(whole), same, evidence);
  if (derived?.isGrounded) return derived;
  return updated ?? derived ?? guessItems(entities, request, evidence);
}

/** Whether records of this type might be a list's items, going by the list's name or by their fields. */
function mayList({ recording, rows }: RecordedList, { type, fields }: TypeChanges): boolean {
  const { segments } = recording.request;
  if (type === typeOfCollection(segments)) return true;
  const keys = [...(asObject(rows[0]?.item)?.keys() ?? [])];
  const shared = keys.filter((key) => fields.includes(key)).length;
  // A list such as `/feed` or `/search` does not say what it holds.
  if (segmentKind(segments.at(-1)) === 'word' && keys.length === 0) return true;
  return shared >= keys.length * 0.8 && shared >= (segmentKind(segments.at(-1)) === 'word' ? 2 : 4);
}
