// Predicts the status by a weighted vote of the recordings whose entity was in the same state as the request's.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import type { EntityState } from '../../recording/circumstances.js';
import type { ResolvedEntities } from '../entities/resolve.js';
import type { ParsedRequest } from '../parsed-request.js';
import { segmentKind, isIdLike } from '../ids.js';
import type { RankedRecording } from './nearest-recordings.js';

/** The prior probability of a 404 in each entity state, before any recording is counted. */
const PROBABILITY_OF_404: Record<EntityState, number> = {
  deleted: 0.97,
  unknown: 0.4,
  orphan: 0.3,
  known: 0.01,
  none: 0.01,
};
export const isMissing = (status: number): boolean => status === 404 || status === 410;

export function predictStatus(
  request: ParsedRequest,
  situation: EntityState,
  recordings: readonly RankedRecording[],
  mustSucceed: boolean,
): { status: number; probability: number } {
  const isSettled = (one: EntityState) => one === 'known' || one === 'none';
  const weightOf = (one: RankedRecording) => {
    const fit = one.situation === situation ? 1 : isSettled(one.situation) && isSettled(situation) ? 0.5 : 0;
    // An error other than "not found" usually depends on the input, so it counts only for a very similar request.
    const isRejection = !isSuccess(one.status) && !isMissing(one.status);
    const content = isRejection ? (one.isSameEndpoint ? one.similarity ** 6 : 0) : 0.1 + one.similarity ** 3;
    return fit * content * (one.isSameEndpoint ? one.pathSimilarity ** 8 : 0.15 * one.pathSimilarity);
  };
  const successes = recordings.filter(({ status }) => isSuccess(status));
  const usual =
    successes.find(({ isSameEndpoint }) => isSameEndpoint)?.status ??
    mostCommonStatus(request, successes) ??
    defaultSuccess(request.method);
  const prior = situation === 'deleted' ? 1 : 0.15;
  const votes = new Map([
    [404, prior * PROBABILITY_OF_404[situation]],
    [usual, prior * (1 - PROBABILITY_OF_404[situation])],
  ]);
  for (const one of recordings) {
    const status = isSuccess(one.status) && !one.isSameEndpoint ? usual : one.status;
    votes.set(status, (votes.get(status) ?? 0) + weightOf(one));
  }
  const [[status, weight] = [usual, 0]] = [...votes]
    .filter(([one]) => !mustSucceed || isSuccess(one))
    .sort((a, b) => b[1] - a[1]);
  const hasSameEndpoint = recordings.some((one) => one.isSameEndpoint);
  const total = [...votes.values()].reduce((a, b) => a + b, 0.01);
  return { status, probability: (weight / total) * (hasSameEndpoint || isRead(request.method) ? 1 : 0.8) };
}

/**
 * Whether a read after a deletion is sure to get a 404. That is the convention for the deleted record itself. APIs
 * differ over the paths below it, over a renamed record's old name and over soft deletes, so those need a precedent.
 */
export function isKnownToBeGone(
  { atPath }: ResolvedEntities,
  isPathDeleted: boolean,
  recordings: readonly RankedRecording[],
): boolean {
  const precedents = recordings.filter(
    ({ isSameEndpoint, situation, status }) =>
      isSameEndpoint && (situation === 'deleted' || (situation === 'orphan' && isMissing(status))),
  );
  if (precedents.length > 0) return precedents.every(({ status }) => isMissing(status));
  return atPath?.isDeleted ? !atPath.mayRemain : isPathDeleted;
}

/** The most common status among other endpoints. Each counts once, and more if its request has the same form. */
function mostCommonStatus(
  request: ParsedRequest,
  recordings: readonly RankedRecording[],
): number | undefined {
  const likeOf = ({ segments, body }: ParsedRequest) =>
    [segmentKind(segments.at(-1)), segments.slice(0, -1).some(isIdLike), body === undefined].join();
  const endpointOf = ({ request: { segments } }: RankedRecording) =>
    segments.filter((part) => !isIdLike(part)).join('/');
  const endpoints = [...new Map(recordings.toReversed().map((one) => [endpointOf(one), one])).values()];
  const voteOf = (one: RankedRecording) =>
    (one.pathSimilarity + 0.1) * (likeOf(one.request) === likeOf(request) ? 5 : 1);
  const weightOf = (status: number) =>
    endpoints.reduce((sum, one) => sum + (one.status === status ? voteOf(one) : 0), 0);
  return endpoints.map(({ status }) => status).sort((a, b) => weightOf(b) - weightOf(a))[0];
}

const defaultSuccess = (method: string): number =>
  method === 'POST' ? 201 : method === 'DELETE' ? 204 : 200;
