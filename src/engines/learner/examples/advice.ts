// Says which further example would settle most, by ranking what the learned rules leave uncertain.
import { expectationsOf } from './expect/index.js';
import { Usage } from './expect/usage.js';
import type { Nested, PlannedRule } from './plan.js';
import { listRows } from './rows.js';
import { distinct } from './value.js';

/** What is at stake, from a field that cannot be written at all down to a rule that is probably right. */
const WEIGHT = { unexplained: 4, ambiguous: 3, seenOnce: 2, neverVaried: 1 };

interface Wish {
  text: string;
  weight: number;
}

/** Each piece of advice completes the sentence "Add an example: …". */
export function adviceOf(block: Nested): string[] {
  const weights = new Map<string, number>();
  // One example that would settle several fields ranks above others of its kind.
  for (const { text, weight } of wishesIn(block))
    weights.set(text, Math.max(weights.get(text) ?? 0, weight) + 0.01);
  return [...weights].sort(([, a], [, b]) => b - a).map(([text]) => text);
}

function wishesIn(block: Nested): Wish[] {
  const usage = new Usage(block);
  const { frame } = block;
  const where = frame.root && frame.names.length > 0 ? `, inside ${frame.names.join('.')}` : '';
  const numberOf = (rows: bigint) => [...new Set(listRows(rows).map((row) => frame.rows[row]?.example))];
  const ofRule = ({ goal, explains, reads: [source] }: PlannedRule): Wish[] => {
    const label = goal.label || 'the output';
    if (numberOf(explains).length === 1 && usage.exampleCount > 1)
      return [{ text: `a second one that has ${label}`, weight: WEIGHT.seenOnce }];
    if (!source || distinct(usage.seen(source)).length > 1) return [];
    return [{ text: `one with another value of ${source.source}${where}`, weight: WEIGHT.neverVaried }];
  };
  return [
    ...block.plan.doubts.map(({ goal }) => ({
      text: `one that differs from another only in the fields that decide ${goal.label || 'the output'}`,
      weight: WEIGHT.unexplained,
    })),
    ...expectationsOf(usage, {}).flatMap(({ advice }) =>
      advice === undefined ? [] : { text: advice + where, weight: WEIGHT.ambiguous },
    ),
    ...usage.rules.flatMap((rule) => (rule.each ? wishesIn(rule.each) : ofRule(rule))),
  ];
}
