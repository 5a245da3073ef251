import type { Column } from './column.js';
import { presenceOf } from './conditions.js';
import type { Frame } from './frame.js';
import type { Step } from './plan.js';

const MAX_TESTED = 4;

/** The fields that rules read and every example has: the mapping's fingerprint. An input with none is another kind. */
export function fingerprintOf(
  frame: Frame,
  steps: readonly Step[],
): { needs: string[]; refusal: object } | undefined {
  const readsOf = (step: Step): Column[] => [...step.reads, ...(step.with?.steps.flatMap(readsOf) ?? [])];
  const plainPart = (column: Column | undefined): Column | undefined =>
    !column || column.steps.every((step) => typeof step === 'string') ? column : plainPart(column.parent);
  const columns = [...new Set(steps.flatMap(readsOf).map(plainPart))]
    .filter((column) => column !== undefined)
    .filter((column) => column !== frame.self && frame.present(column) === frame.all);
  if (columns.length === 0) return undefined;
  const unless = columns.slice(0, MAX_TESTED).map(presenceOf);
  return {
    needs: columns.map(({ source }) => source),
    refusal: { refuse: 'it lacks the fields that every example has', unless },
  };
}
