import type { MissReason } from './answer.js';
import type { Prediction } from './predictor.js';

/** Why a prediction with this calibrated confidence must not be served. A threshold of 0 serves every guess. */
export function missReason(
  prediction: Prediction,
  confidence: number,
  minConfidence: number,
): MissReason | undefined {
  if (minConfidence === 0 || prediction.provenance === 'history') return undefined;
  if (prediction.provenance !== 'evidence') return prediction.provenance;
  return confidence < minConfidence * prediction.maxConfidence ? 'low_confidence' : undefined;
}
