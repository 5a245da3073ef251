// Where two explanations fit the examples equally well, the mapping refuses the inputs on which they disagree.
import { emitConditions, negate, presenceTestOf, type Condition } from '../conditions.js';
import { Guards } from '../guards.js';
import type { Doubt } from '../plan.js';
import { NO_ROWS, countRows } from '../rows.js';
import type { ExpectEntry, Usage } from './usage.js';

/** Conditions that fit more unexplained examples than this are unlikely to fit by chance. */
const MAX_ROWS_OF_VAGUE_DOUBT = 3;
const MAX_SIGNS = 3;

/** If two sources were equal in every example, either may be the right one. */
export function ambiguousSources({ rules }: Usage): ExpectEntry[] {
  return rules.flatMap(({ reads: [chosen], rivals = [], goal, conditions }) => {
    const rival = rivals.find(
      ({ cel, values }) =>
        cel !== undefined && values.every((value, row) => value?.id === chosen?.values[row]?.id),
    );
    if (!rival || chosen?.cel === undefined || conditions.length > 0) return [];
    return {
      refuse: `the examples leave open whether ${goal.label} is ${chosen.source} or ${rival.source}, and here they differ`,
      when: `${chosen.cel} != ${rival.cel ?? ''}`,
      advice: `one in which ${chosen.source} differs from ${rival.source}`,
    };
  });
}

/** If two conditions held in the same examples, either may be the one that a rule depends on. */
export function ambiguousConditions({ rules, block, frame }: Usage): ExpectEntry[] {
  const settled = new Set<string>();
  return rules.flatMap(({ conditions, goal, reads, body }) =>
    conditions.flatMap((chosen) => {
      const source =
        'source' in body && reads.length === 1 && reads[0] ? presenceTestOf(reads[0], frame) : undefined;
      const context = [...conditions.filter((one) => one !== chosen), ...(source ? [source] : [])];
      const scope = context.reduce((rows, one) => rows & one.rows, block.rows);
      // Inside a list, `$root.items[0].type` is only the same field again.
      const rivals = (chosen.rivals ?? []).filter(
        ({ rows, column }) =>
          column.origin === chosen.column.origin && (rows & scope) === (chosen.rows & scope),
      );
      return rivals.slice(0, 1).flatMap((rival) => {
        const key = JSON.stringify(emitConditions([...context, chosen, rival]));
        if (settled.has(key)) return [];
        settled.add(key);
        const refuse = `the examples leave open whether ${goal.label} depends on ${chosen.column.source} or on ${rival.column.source}`;
        const advice = `one that separates the conditions ${chosen.cel} and ${rival.cel}`;
        return [
          { refuse, ...emitConditions([...context, chosen, negate(rival)]), advice },
          { refuse, ...emitConditions([...context, negate(chosen), rival]) },
        ];
      });
    }),
  );
}

/** Nothing says which feature of an unexplained example matters, so each of its likeliest features is refused. */
export function otherSignsOf({ goal, rows, conditions }: Doubt, { block }: Usage): Condition[] {
  if (countRows(rows) > MAX_ROWS_OF_VAGUE_DOUBT) return [];
  if (conditions.length === 0 || goal.frame !== block.frame || (block.rows & ~rows) === NO_ROWS) return [];
  return new Guards(goal.with({ rows: block.rows })).peculiarTo(rows).slice(0, MAX_SIGNS);
}
