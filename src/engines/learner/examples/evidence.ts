import type { PlannedRule } from './plan.js';
import { listRows } from './rows.js';
import { distinct } from './value.js';

/**
 * Describes the support for a rule. The confidence, which ranks rules for review, is Laplace's rule of succession: each
 * different value counts as one example, each repeat as half, and a similar name as up to two.
 */
export function evidenceOf({ goal, explains, how, reads, rivals = [], isContradicted }: PlannedRule): {
  evidence: string;
  confidence: number;
} {
  const examplesIn = (rows: readonly number[]) =>
    new Set(rows.map((row) => goal.frame.rows[row]?.example)).size;
  const rows = listRows(explains & goal.present);
  const [right, all] = [examplesIn(rows), examplesIn(goal.presentList)];
  const different = Math.min(distinct(rows.map((row) => goal.wanted[row])).length, right);
  const likeness = Math.max(0, ...reads.map((column) => goal.likeness(column)));
  const support = different + (right - different) / 2 + likeness * 2;
  const confidence = (support + 1) / (support + 2 + rivals.length + (isContradicted ? all - right : 0));

  const notes = [`${how} in ${right} of ${all} ${all === 1 ? 'example' : 'examples'}`];
  if (reads.length > 0 && different === 1 && right > 1) notes.push('the value never varied');
  if (rivals[0]) notes.push(`${rivals[0].source} fits as well`);
  return { evidence: notes.join('; '), confidence: Math.min(99, Math.round(confidence * 100)) / 100 };
}
