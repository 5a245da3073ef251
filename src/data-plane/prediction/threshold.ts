import type { Miss } from './answer.js';
import type { Prediction } from './predictor.js';

/** Why a prediction with this calibrated confidence is not given. At zero, every guess is. */
export function missOf(
  { basis, ceiling }: Prediction,
  confidence: number,
  minConfidence: number,
): Miss | undefined {
  if (minConfidence === 0 || basis === 'history') return undefined;
  if (basis !== 'evidence') return basis;
  return confidence < minConfidence * ceiling ? 'low_confidence' : undefined;
}
