import { isRead, isSuccess } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { asObject, memberOf } from '../../foundation/json/parse.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { answerOf } from './answer.js';
import {
  discounted,
  doubted,
  hasUnrecordedCopy,
  hasUnseenWrite,
  outdated,
  type ChosenAnswer,
} from './doubt.js';
import { isMissing } from './draft/status.js';
import { changesSince, withoutDiscoveredUpdates } from './entities/change-log.js';
import { findList, findRecord } from './entities/entity.js';
import { refreshRecord } from './entities/refresh.js';
import { typeOfCollection } from './entities/relations.js';
import { resolveEntities } from './entities/resolve.js';
import { replayRecording } from './history.js';
import { isIdLike, recordIdOf } from './ids.js';
import type { PredictionContext } from './context.js';
import { changesToRecord, reviseBody } from './staleness/revise.js';

const CONFIDENCE_OF_UPDATED_RECORD = 0.99;

/** Answers from the request's own recording, brought up to date. Returns undefined if the answer has to be drafted. */
export async function fromOwnRecording(context: PredictionContext): Promise<ChosenAnswer | undefined> {
  const { recording, request, entities, cached } = context;
  if (!recording) return undefined;
  const { at, serverResponse: { status, headers, body: text } = recording.consumerResponse } = recording;
  // The record may have been written through another path, which only the entity store knows.
  const [[resolved], changed] = await Promise.all([
    resolveEntities(entities.scopedTo(request), [request]),
    changesSince(entities, at).then(withoutDiscoveredUpdates),
  ]);
  const entity = resolved?.atPath;
  const isWritten = (entity?.writtenAt ?? 0) > at;
  const replay = replayRecording(recording);
  const unchanged: ChosenAnswer = { answer: replay, provenance: 'history' };
  if (!isRead(request.method)) {
    const known =
      recording.circumstances ?? (await context.recordings.examples.circumstancesOf(context.identity));
    return known?.makesAnother || isWritten || context.pending.length > 0 ? undefined : unchanged;
  }
  if (cached.evidenceGapAt > at && (await hasUnrecordedCopy(context, tryParseJson(text), at)))
    return outdated(replay);
  if (changed.length === 0 && !isWritten && context.change.at <= at) return unchanged;

  const body = tryParseJson(text);
  const isNewer = entity !== undefined && entity.at > at;
  if (findList(body) || (isNewer && (entity.isDeleted ? isSuccess(status) : isMissing(status))))
    return undefined;
  const { segments } = request;
  const record = isSuccess(status) ? findRecord(body, segments.at(-2)) : undefined;
  const changes = changesToRecord(request, record?.fields, changed);
  const isComplete = changed.every((ofType) => ofType.isComplete);
  const ifNoUnseenWrite = (answer: typeof replay, asOf = at, isLogged = isComplete && changed.length > 0) =>
    hasUnseenWrite(context, asOf, isLogged) ? doubted(answer, context) : { ...unchanged, answer };
  if (!isSuccess(status)) {
    // A page that did not exist may do so now.
    const hasGrown =
      !isIdLike(segments.at(-1) ?? '') && changed.some(({ type }) => type === typeOfCollection(segments));
    const mayExist = isMissing(status) && (hasGrown || changes.some(({ kind }) => kind !== 'deleted'));
    return mayExist ? outdated(replay) : ifNoUnseenWrite(replay);
  }
  if (changes.some((change) => change.at > (entity?.at ?? at))) return outdated(replay);

  let current = body;
  if (isNewer && (changes.length > 0 || isWritten || !isComplete)) {
    if (!record || recordIdOf(record.fields) !== recordIdOf(entity.fields)) return undefined;
    const fields = refreshRecord(
      record.fields,
      entity.fields,
      changes.flatMap((change) => change.fields),
    );
    // A value that only a list has shown may be an excerpt, and one that the list has contradicted may be out of date.
    if (fields === undefined || entity.secondhand?.some((field) => memberOf(fields, field) !== undefined))
      return outdated(replay);
    current = record.wrapper === undefined ? fields : new Map(asObject(body)).set(record.wrapper, fields);
  }
  const { body: revised, intact } = await reviseBody(entities, request, current, changed);
  if (intact === 0) return outdated(replay);
  if (body === undefined || isSameJson(revised, body)) return ifNoUnseenWrite(discounted(replay, intact));
  const asOf = Math.max(at, entity?.at ?? 0);
  const answer = answerOf({
    kind: 'record',
    status,
    headers: { 'content-type': headers['content-type'] ?? 'application/json' },
    body: revised,
    confidence: CONFIDENCE_OF_UPDATED_RECORD * intact,
    unknown: [],
    asOf,
  });
  return asOf <= cached.evidenceGapAt ? outdated(answer) : ifNoUnseenWrite(answer, asOf, true);
}
