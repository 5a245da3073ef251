import type { Column } from './column.js';
import { presenceOf } from './conditions.js';
import type { InputFrame } from './frame.js';
import type { PlannedRule } from './plan.js';

const MAX_TESTED = 4;

/** The fields that rules read and every example has, for `needs`, and an entry that refuses an input with none. */
export function fingerprintOf(
  frame: InputFrame,
  rules: readonly PlannedRule[],
): { needs: string[]; refusal: object } | undefined {
  const readsOf = (rule: PlannedRule): Column[] => [
    ...rule.reads,
    ...(rule.with?.rules.flatMap(readsOf) ?? []),
  ];
  const plainPart = (column: Column | undefined): Column | undefined =>
    !column || column.steps.every((step) => typeof step === 'string') ? column : plainPart(column.parent);
  const columns = [...new Set(rules.flatMap(readsOf).map(plainPart))]
    .filter((column) => column !== undefined)
    .filter((column) => column !== frame.self && frame.present(column) === frame.all);
  if (columns.length === 0) return undefined;
  const unless = columns.slice(0, MAX_TESTED).map(presenceOf);
  return {
    needs: columns.map(({ source }) => source),
    refusal: { refuse: 'it lacks the fields that every example has', unless },
  };
}
