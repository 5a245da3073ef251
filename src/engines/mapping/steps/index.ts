import { each, filter, flatten, pick, toList, toObject, withMapping, wrap } from './collections.js';
import { date } from './dates.js';
import { keyCase, parse, stringify } from './keys.js';
import { scale, type, values } from './scalars.js';
import type { StepDefinition } from './step.js';

/** Every step that a rule may name, in the order in which they run. */
export const STEPS: Readonly<Record<string, StepDefinition>> = {
  parse,
  toList,
  wrap,
  flatten,
  filter,
  each,
  pick,
  with: withMapping,
  toObject,
  keyCase,
  values,
  date,
  scale,
  type,
  stringify,
};
