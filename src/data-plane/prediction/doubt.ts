// The ways in which an answer is put in doubt by a write that it may not show.
import { percentEncode } from '../../foundation/http/query.js';
import type { Json } from '../../foundation/json/value.js';
import type { FallbackAnswer } from './answer.js';
import { isUniqueId, namesOf, recordIdOf } from './ids.js';
import type { PredictionContext } from './context.js';
import { partsOf } from './staleness/parts.js';

export interface ChosenAnswer {
  /** The answer's confidence is not yet calibrated. */
  answer: FallbackAnswer;
  /**
   * Where the answer comes from. `history`: this request's own recording or deletion, brought up to date.
   * `evidence`: other requests, or a recording that another caller's write may have changed. `outdated`: evidence that
   * a later change has probably overtaken. The other values say why the answer is only a guess.
   */
  provenance: 'history' | 'evidence' | 'outdated' | 'no_recording' | 'deleted';
  /** Set if a read's answer rests on one guess that makes all of it wrong if it fails. */
  guesses?: 'items' | 'status' | undefined;
}

/** Scales the confidence of an answer when a later write, whose effect is unknown, may have changed it. */
const AFTER_UNSEEN_WRITE = 0.5;
const CONFIDENCE_OF_OUTDATED = 0.8;
const MAX_CHECKED_NAMES = 1000;

/** Whether the path was written to after `asOf` by a request that the caller's entities do not show. */
export const hasUnseenWrite = (
  { change, cached }: PredictionContext,
  asOf: number,
  isLogged: boolean,
): boolean => change.at > asOf && !(change.isOwn && isLogged && cached.evidenceGapAt < asOf);

/** Whether the body has a copy of a record that the caller has since written to, by a write that was not recorded. */
export async function hasUnrecordedCopy(
  { recordings, identity }: PredictionContext,
  body: Json | undefined,
  asOf: number,
): Promise<boolean> {
  const names = partsOf(body ?? null).flatMap(({ fields, isEmbedded }) => {
    const id = recordIdOf(fields) ?? '';
    return isEmbedded ? [id, ...namesOf(fields).map(([, name]) => name)] : isUniqueId(id) ? [id] : [];
  });
  const checked = [...new Set(names)].filter(Boolean).slice(0, MAX_CHECKED_NAMES).map(percentEncode);
  return checked.length > 0 && (await recordings.invalidations.lastUnrecordedWrite(identity, checked)) > asOf;
}

/** Another caller's write may not concern this one, but its own does. Each kind of doubt is calibrated apart. */
export const doubted = (answer: FallbackAnswer, { change, cached }: PredictionContext): ChosenAnswer =>
  change.isOwnUnrecorded || (change.isOwn && cached.evidenceGapAt >= (answer.recordedAt ?? 0))
    ? outdated(answer)
    : { answer: { ...discounted(answer), kind: 'doubted' }, provenance: 'evidence' };

export const outdated = (answer: FallbackAnswer): ChosenAnswer => ({
  answer: { ...answer, kind: 'outdated', confidence: Math.min(answer.confidence, CONFIDENCE_OF_OUTDATED) },
  provenance: 'outdated',
});

export const discounted = (answer: FallbackAnswer, factor = AFTER_UNSEEN_WRITE): FallbackAnswer => ({
  ...answer,
  confidence: answer.confidence * factor,
});
