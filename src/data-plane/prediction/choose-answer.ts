import { isRead, isSuccess } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { answerOf } from './answer.js';
import { discounted, doubted, hasUnseenWrite, outdated, type ChosenAnswer } from './doubt.js';
import type { DraftResponse } from './draft/draft.js';
import { changesSince } from './entities/change-log.js';
import { findList, findRecord } from './entities/entity.js';
import { deletedAnswer, replayRecording, withoutDeletedItems } from './history.js';
import { isIdLike } from './ids.js';
import type { PredictionContext } from './context.js';
import { changesToRecord, reviseBody } from './staleness/revise.js';

/** Below this probability, the recordings disagree about the status, or none of them speaks for it. */
const KNOWN_STATUS = 0.85;

/** Picks the draft or the recording. A draft knows only this caller's writes; the history has everyone's. */
export async function chooseAnswer(
  drafted: DraftResponse,
  context: PredictionContext,
): Promise<ChosenAnswer> {
  const { recording, deletion, request, entities, cached } = context;
  const { asOf, isGrounded, status } = drafted;
  if (deletion && !deletion.isCertain && asOf <= deletion.at)
    return { answer: discounted(answerOf(drafted)), provenance: 'deleted' };
  if (drafted.isDeleted) {
    const answer = drafted.isStatusRecorded ? answerOf(drafted) : deletedAnswer();
    return { answer, provenance: isGrounded ? 'history' : 'deleted' };
  }
  if (!isRead(context.consumerRequest.method))
    return { answer: answerOf(drafted), provenance: isGrounded ? 'evidence' : 'no_recording' };

  const changed = asOf > 0 ? await changesSince(entities, asOf) : [];
  const isRecord = drafted.kind.startsWith('record');
  const { body, intact } = await reviseBody(entities, request, drafted.body, changed);
  const mayMissChange =
    intact === 0 || (isRecord && changesToRecord(request, findRecord(body)?.fields, changed).length > 0);
  const isUnseen = hasUnseenWrite(context, asOf, isRecord || changed.length > 0);
  const isUpdated = body !== drafted.body || drafted.updatedAt > (recording?.at ?? 0);
  const before = recording?.serverResponse;
  if (
    recording &&
    !(isUpdated && (status !== before?.status || !isSameJson(body, tryParseJson(before.body))))
  ) {
    const { consumerResponse: recorded } = recording;
    const json = isSuccess(recorded.status) ? tryParseJson(recorded.body) : undefined;
    const pruned = isUnseen || !isGrounded ? await withoutDeletedItems(json, context, recording.at) : json;
    const answer = replayRecording(recording, pruned === json ? undefined : pruned);
    if (json !== undefined && pruned === undefined) return { answer, provenance: 'deleted' };
    if (mayMissChange || (!isGrounded && (changed.length > 0 || asOf === 0))) return outdated(answer);
    return isUnseen ? doubted(answer, context) : { answer, provenance: 'history' };
  }

  const revised = { ...drafted, body, confidence: drafted.confidence * (intact || 1) };
  const answer = answerOf(revised);
  if (!isGrounded) {
    // A guessed list needs a parent that bounds it, nothing that selects its items, and no order to get wrong.
    const items = findList(body)?.items;
    const { selectors, segments } = request;
    const guessesItems = items && (!segments.some(isIdLike) || selectors.length > 0 || items.length > 1);
    const guesses = guessesItems ? 'items' : drafted.statusProbability < KNOWN_STATUS ? 'status' : undefined;
    return { answer, provenance: recording ? 'outdated' : 'no_recording', guesses };
  }
  // The caller may have received a newer version in one of the exchanges that never reached the predictor.
  if (mayMissChange || (cached.evidenceGapAt > 0 && asOf <= cached.evidenceGapAt)) return outdated(answer);
  if (!isUnseen) return { answer, provenance: 'evidence' };
  const pruned = await withoutDeletedItems(body, context, asOf);
  if (body !== undefined && pruned === undefined) return { answer, provenance: 'deleted' };
  return doubted(answerOf({ ...revised, body: pruned }), context);
}
