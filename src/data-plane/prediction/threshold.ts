import type { MissReason } from './answer.js';
import type { Prediction } from './predictor.js';

/** A response that is probably wrong may still have most of its values right, so its accuracy would overrate it. */
const SHARE_WHEN_UNSUPPORTED = 0.49;

/** The confidence to state. That of an answer that may be wrong as a whole stays below the default threshold. */
export const statedConfidence = ({ provenance, guesses }: Prediction, calibrated: number): number =>
  provenance === 'outdated' || provenance === 'deleted' || guesses
    ? calibrated * SHARE_WHEN_UNSUPPORTED
    : calibrated;

/** Why a prediction with this calibrated confidence must not be served. A threshold of 0 serves every guess. */
export function missReason(
  prediction: Prediction,
  confidence: number,
  minConfidence: number,
): MissReason | undefined {
  if (minConfidence === 0 || prediction.provenance === 'history') return undefined;
  if (prediction.provenance === 'no_recording' || prediction.provenance === 'deleted')
    return prediction.provenance;
  const attainable = prediction.provenance === 'evidence' ? prediction.maxConfidence : 1;
  return confidence < minConfidence * attainable ? 'low_confidence' : undefined;
}
