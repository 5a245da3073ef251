import { findFailures, type Example, type Failure } from './example.js';
import { learnFromExamples } from './examples/learn.js';

/** Up to this many examples, each is left out in turn. More are split into `FOLDS` groups, which takes less time. */
const MAX_LEAVE_ONE_OUT = 24;
const FOLDS = 5;
const DEFAULT_BUDGET_MS = 10_000;

export interface CrossValidation {
  isLeaveOneOut: boolean;
  /** The number of examples that were tested, which is not all of them if the time ran out. */
  tested: number;
  /** Each `index` is a position among all the examples. */
  failures: Failure[];
}

/** Estimates the accuracy on new documents: each example is tested on a mapping that was learned without it. */
export function crossValidate(examples: readonly Example[], budgetMs = DEFAULT_BUDGET_MS): CrossValidation {
  const isLeaveOneOut = examples.length <= MAX_LEAVE_ONE_OUT;
  const folds = isLeaveOneOut ? examples.length : FOLDS;
  const result: CrossValidation = { isLeaveOneOut, tested: 0, failures: [] };
  const deadline = performance.now() + budgetMs;
  for (let fold = 0; fold < folds && folds > 1 && performance.now() < deadline; fold++) {
    const { mapping } = learnFromExamples(examples.filter((_, index) => index % folds !== fold));
    const unseen = examples.filter((_, index) => index % folds === fold);
    result.tested += unseen.length;
    for (const failure of findFailures(mapping, unseen))
      result.failures.push({ ...failure, index: fold + failure.index * folds });
  }
  result.failures.sort((a, b) => a.index - b.index);
  return result;
}
