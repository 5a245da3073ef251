import { differences } from '../../foundation/json/difference.js';
import { asText } from '../../foundation/json/parse.js';
import { formatPath, type Json } from '../../foundation/json/value.js';
import { accuracyOf } from '../prediction/accuracy.js';
import { parseTimestamp } from '../prediction/timestamps.js';
import type { StoredResponse } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import type { PredictedOutcome } from './queued-write.js';

export interface FieldDifference {
  path: string;
  /** Only `value` is a mismatch. A provisional `id` and the `time` of a write are expected to differ. */
  kind: 'id' | 'time' | 'value';
  predicted: Json | undefined;
  real: Json | undefined;
}

export interface Reconciliation {
  result: 'matched' | 'differed';
  accuracy: number;
  differences: FieldDifference[];
}

const MAX_DIFFERENCES = 200;

/** Compares a prediction with the real response, field by field. */
export function reconcile(
  { response, provisional }: Pick<PredictedOutcome, 'response' | 'provisional'>,
  actual: StoredResponse,
): Reconciliation {
  const predicted = { status: response.status, body: tryParseJson(response.body) };
  const real = { status: actual.status, body: tryParseJson(actual.body) };
  const found = [...differences(predicted.body, real.body)].map(({ path, left, right }): FieldDifference => {
    const isId = right !== undefined && provisional.some(({ text }) => asText(left)?.includes(text));
    const isTime = parseTimestamp(left) !== undefined && parseTimestamp(right) !== undefined;
    return {
      path: formatPath(path),
      kind: isId ? 'id' : isTime ? 'time' : 'value',
      predicted: left,
      real: right,
    };
  });
  const isMatch = predicted.status === real.status && found.every(({ kind }) => kind !== 'value');
  return {
    result: isMatch ? 'matched' : 'differed',
    accuracy: accuracyOf(predicted, real),
    differences: found.slice(0, MAX_DIFFERENCES),
  };
}
