// Writes a finished plan out in the mapping language.
import type { OpenField } from '../draft.js';
import type { Condition } from './conditions.js';
import { evidenceOf } from './evidence.js';
import { expectationsOf, type Caution } from './expectations.js';
import { spellTarget } from './goal.js';
import { fingerprintOf } from './needs.js';
import type { Doubt, Nested, Step } from './plan.js';
import { countRows } from './rows.js';

type Definition = Record<string, unknown>;

export function emitBlock(block: Nested, caution: Caution): Definition {
  const refusals = block.plan.doubts.map((doubt) => ({
    refuse: reasonOf(doubt),
    ...spell(doubt.conditions),
  }));
  const { frame, plan } = block;
  const fingerprint = frame.root ? undefined : fingerprintOf(frame, plan.steps);
  const expect = [
    ...refusals,
    ...(fingerprint ? [fingerprint.refusal] : []),
    ...expectationsOf(block, caution),
  ];
  const doubted = new Set(plan.doubts.map(({ goal }) => goal));
  const steps = plan.steps.map((step) => ({ ...step, isContradicted: doubted.has(step.goal) }));
  return { ...emitFields(steps, caution), needs: fingerprint?.needs, ...(expect.length > 0 && { expect }) };
}

/** The targets with examples that no rule explains, at any depth. */
export function openFieldsOf({ plan }: Pick<Nested, 'plan'>): OpenField[] {
  const own = plan.doubts.map((doubt) => ({ target: doubt.goal.label || '$', reason: reasonOf(doubt) }));
  return [
    ...own,
    ...plan.steps.flatMap(({ each, with: element }) =>
      each ? openFieldsOf(each) : element ? openFieldsOf({ plan: element }) : [],
    ),
  ];
}

function reasonOf({ goal, rows, conditions }: Doubt): string {
  const where = conditions.length > 0 ? ' that are like this input' : '';
  const count = countRows(rows);
  return `no rule explains ${goal.label || 'the output'} in ${count} of ${countRows(goal.rows)} examples${where}`;
}

function emitFields(steps: readonly Step[], caution: Caution): Definition {
  const [first, ...rest] = steps;
  const emit = (step: Step) => emitRule(step, caution);
  if (!first?.carry || !isWholeInput(first, rest)) return { fields: steps.map(emit) };
  const { drop, keyCase } = first.carry;
  const isTaken = (key: string) =>
    rest.some(
      ({ body, conditions, reads }) => conditions.length === 0 && body.source === key && reads.length === 1,
    );
  return {
    fields: rest.map(emit),
    ...keepingOthers(
      drop.filter((key) => !isTaken(key)),
      keyCase,
    ),
  };
}

/** Whether the carry can be said as `others: keep`, under which a rule removes the field that it reads. */
function isWholeInput({ goal, reads: [carried], conditions, carry }: Step, rest: readonly Step[]): boolean {
  if (goal.target.length > 0 || carried !== goal.frame.self || conditions.length > 0) return false;
  return rest.every(
    ({ body, reads }) =>
      !('source' in body) ||
      reads.every(({ origin, steps: [head] }) => origin !== '$' || carry?.drop.some((key) => key === head)),
  );
}

function keepingOthers(drop: readonly string[], keyCase: string | undefined): Definition {
  return {
    others: 'keep',
    keyCase,
    drop: drop.length > 0 ? drop.map((key) => spellTarget([key])) : undefined,
  };
}

function emitRule(step: Step, caution: Caution): Definition {
  const { goal, body, conditions, filter = [], each, carry } = step;
  const changesKeys = carry && (carry.drop.length > 0 || carry.keyCase);
  return {
    target: spellTarget(goal.target),
    ...body,
    ...spell(conditions),
    ...(filter.length > 0 && { filter: filter.map(asExpression).join(' && ') }),
    ...(each && { each: emitBlock(each, caution) }),
    ...(step.with && { with: emitFields(step.with.steps, caution) }),
    ...(changesKeys && { with: { fields: [], ...keepingOthers(carry.drop, carry.keyCase) } }),
    ...evidenceOf(step),
  };
}

function spell(conditions: readonly Condition[]): Definition {
  const list = (isNegated: boolean) => {
    const texts = [...new Set(conditions.filter((one) => one.isNegated === isNegated).map(({ cel }) => cel))];
    return texts.length > 1 ? texts : texts[0];
  };
  return { when: list(false), unless: list(true) };
}

/** A filter has no `unless`. Reading an absent field would spoil the negation, so presence is tested first. */
function asExpression({ cel, isNegated, column }: Condition): string {
  if (!isNegated) return cel;
  if (column.values.every(Boolean) || (cel.startsWith('has(_.') && column.steps.length === 1))
    return `!(${cel})`;
  const chain = column.steps.map((step) => `[?${JSON.stringify(step)}]`).join('');
  return `!(${column.origin.replace('$', '_')}${chain}.hasValue() && ${cel})`;
}
