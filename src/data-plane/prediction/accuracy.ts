import { differences } from '../../foundation/json/difference.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';

export interface StatusAndBody {
  status: number;
  body: Json | undefined;
}

function countLeaves(value: Json | undefined): number {
  if (value === undefined) return 0;
  const children = [...(asObject(value)?.values() ?? asList(value) ?? [])];
  return children.reduce<number>((sum, child) => sum + countLeaves(child), 0) || 1;
}

/** The F1 score, from 0 to 1, of the predicted JSON leaves against the real ones. A wrong status scores 0. */
export function accuracyOf(predicted: StatusAndBody, real: StatusAndBody): number {
  if (predicted.status !== real.status) return 0;
  const all = countLeaves(predicted.body) + countLeaves(real.body);
  let wrong = 0;
  for (const { left, right } of differences(predicted.body, real.body))
    wrong += countLeaves(left) + countLeaves(right);
  return all === 0 ? 1 : Math.max(0, 1 - wrong / all);
}
