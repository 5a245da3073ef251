// Writes a finished plan out in the mapping language.
import { fromPlain } from '../../../foundation/json/convert.js';
import { compactJson } from '../../../foundation/json/write.js';
import type { OpenField } from '../draft.js';
import { emitConditions, type Condition } from './conditions.js';
import { evidenceOf } from './evidence.js';
import { expectationsOf, type UnknownKeyPolicy } from './expect/index.js';
import { otherSignsOf } from './expect/rivals.js';
import { Usage } from './expect/usage.js';
import { formatTarget } from './goal.js';
import { fingerprintOf } from './needs.js';
import type { Doubt, Nested, PlannedRule } from './plan.js';
import { countRows, listRows } from './rows.js';

type Definition = Record<string, unknown>;

export function emitBlock(block: Nested, policy: UnknownKeyPolicy): Definition {
  const usage = new Usage(block);
  const refusals = block.plan.doubts.flatMap((doubt) =>
    [doubt.conditions, ...otherSignsOf(doubt, usage).map((sign) => [sign])].map((conditions) => ({
      refuse: reasonOf(doubt),
      ...emitConditions(conditions),
    })),
  );
  const { frame, plan } = block;
  const fingerprint = frame.root ? undefined : fingerprintOf(frame, plan.rules);
  const entries = [
    ...refusals,
    ...(fingerprint ? [fingerprint.refusal] : []),
    ...expectationsOf(usage, policy).map((entry) => ({ ...entry, advice: undefined })),
  ];
  const expect = [...new Map(entries.map((entry) => [compactJson(fromPlain(entry)), entry])).values()];
  const doubted = new Set(plan.doubts.map(({ goal }) => goal));
  const rules = plan.rules.map((rule) => ({ ...rule, isContradicted: doubted.has(rule.goal) }));
  return { ...emitFields(rules, policy), needs: fingerprint?.needs, ...(expect.length > 0 && { expect }) };
}

/** The targets with examples that no rule explains, at any depth. */
export function openFieldsOf({ plan }: Pick<Nested, 'plan'>): OpenField[] {
  const own = plan.doubts.map((doubt) => ({ target: doubt.goal.label || '$', reason: reasonOf(doubt) }));
  return [
    ...own,
    ...plan.rules.flatMap(({ each, with: element }) =>
      each ? openFieldsOf(each) : element ? openFieldsOf({ plan: element }) : [],
    ),
  ];
}

/** The positions of the examples in which some target is unexplained. */
export function unexplainedExamplesOf({ plan }: Pick<Nested, 'plan'>): number[] {
  return [
    ...plan.doubts.flatMap(({ goal, rows }) =>
      listRows(rows).map((row) => goal.frame.rows[row]?.example ?? 0),
    ),
    ...plan.rules.flatMap(({ each, with: inner }) => {
      const nested = each?.plan ?? inner;
      return nested ? unexplainedExamplesOf({ plan: nested }) : [];
    }),
  ];
}

function reasonOf({ goal, rows, conditions }: Doubt): string {
  const where = conditions.length > 0 ? ' that are like this input' : '';
  const count = countRows(rows);
  return `no rule explains ${goal.label || 'the output'} in ${count} of ${countRows(goal.rows)} examples${where}`;
}

function emitFields(rules: readonly PlannedRule[], policy: UnknownKeyPolicy): Definition {
  const [first, ...rest] = rules;
  const emit = (rule: PlannedRule) => emitRule(rule, policy);
  if (!first?.carry || !isWholeInput(first, rest)) return { fields: rules.map(emit) };
  const { drop, keyCase } = first.carry;
  const isTaken = (key: string) =>
    rest.some(
      ({ body, conditions, reads }) => conditions.length === 0 && body.source === key && reads.length === 1,
    );
  const stillToDrop = drop.filter((key) => !isTaken(key));
  return { fields: rest.map(emit), ...keepingOthers(stillToDrop, keyCase) };
}

/** Whether the carry can be written as `others: keep`, under which a rule removes the field that it reads. */
function isWholeInput(
  { goal, reads: [carried], conditions, carry }: PlannedRule,
  rest: readonly PlannedRule[],
): boolean {
  if (goal.target.length > 0 || carried !== goal.frame.self || conditions.length > 0) return false;
  return rest.every(
    ({ body, reads }) =>
      !('source' in body) ||
      reads.every(({ origin, steps: [head] }) => origin !== '$' || carry?.drop.some((key) => key === head)),
  );
}

function keepingOthers(drop: readonly string[], keyCase: string | undefined): Definition {
  const paths = drop.map((key) => formatTarget([key]));
  return { others: 'keep', keyCase, drop: paths.length > 0 ? paths : undefined };
}

function emitRule(rule: PlannedRule, policy: UnknownKeyPolicy): Definition {
  const { goal, body, conditions, filter = [], each, carry } = rule;
  const changesKeys = carry && (carry.drop.length > 0 || carry.keyCase);
  return {
    target: formatTarget(goal.target),
    ...body,
    ...emitConditions(conditions),
    ...(filter.length > 0 && { filter: filter.map(asExpression).join(' && ') }),
    ...(each && { each: emitBlock(each, policy) }),
    ...(rule.with && { with: emitFields(rule.with.rules, policy) }),
    ...(changesKeys && { with: { fields: [], ...keepingOthers(carry.drop, carry.keyCase) } }),
    ...evidenceOf(rule),
  };
}

/** `filter` has no `unless`, and reading an absent field would make a negation false too, so test presence first. */
function asExpression({ cel, isNegated, column }: Condition): string {
  if (!isNegated) return cel;
  if (column.values.every(Boolean) || (cel.startsWith('has(_.') && column.steps.length === 1))
    return `!(${cel})`;
  const chain = column.steps.map((step) => `[?${JSON.stringify(step)}]`).join('');
  return `!(${column.origin.replace('$', '_')}${chain}.hasValue() && ${cel})`;
}
