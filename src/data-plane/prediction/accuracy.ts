import { differences } from '../../foundation/json/difference.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';

export interface Outcome {
  status: number;
  body: Json | undefined;
}

function countLeaves(value: Json | undefined): number {
  const children = [...(asObject(value)?.values() ?? asList(value) ?? [])];
  return value === undefined
    ? 0
    : Math.max(
        1,
        children.reduce<number>((sum, child) => sum + countLeaves(child), 0),
      );
}

/** From 0 to 1: the harmonic mean of the shares of predicted and of real values that agree. 0 with a wrong status. */
export function accuracyOf(predicted: Outcome, real: Outcome): number {
  if (predicted.status !== real.status) return 0;
  const all = countLeaves(predicted.body) + countLeaves(real.body);
  let wrong = 0;
  for (const { left, right } of differences(predicted.body, real.body))
    wrong += countLeaves(left) + countLeaves(right);
  return all === 0 ? 1 : Math.max(0, 1 - wrong / all);
}
