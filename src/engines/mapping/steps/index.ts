import { NESTED_MAPPING } from '../grammar.js';
import {
  each,
  filter,
  flatten,
  pick,
  recurse,
  toList,
  toObject,
  withMapping,
  wrapInList,
} from './collections.js';
import { date } from './dates.js';
import { keyCase, parse, stringify } from './keys.js';
import { scale, type, values } from './scalars.js';
import type { StepDefinition } from './step.js';

/** Every step that a rule may name, in the order in which they run. */
export const STEPS: Readonly<Record<string, StepDefinition>> = {
  parse,
  toList,
  wrap: wrapInList,
  flatten,
  filter,
  each,
  pick,
  with: withMapping,
  recurse,
  toObject,
  keyCase,
  values,
  date,
  scale,
  type,
  stringify,
};

export const stepsWhere = (test: (step: StepDefinition) => boolean | undefined): string[] =>
  Object.entries(STEPS).flatMap(([name, step]) => (test(step) ? [name] : []));

/** The steps whose argument is itself a mapping. */
export const NESTING_STEPS = stepsWhere(({ argument }) => argument === NESTED_MAPPING);
