import { isHeaderName, isReservedHeader } from '../../foundation/http/message.js';
import { KEY_CASES } from '../../foundation/json/key-case.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { MappingRefusal, locate } from './errors.js';
import { compileExpectation } from './expectation.js';
import { TEXT, TEXTS } from './grammar.js';
import { removePlaceholders, withPlaceholders, freezeOutput, writePath, type Move } from './output.js';
import { EVERY, asTarget, parsePath, parseSource, readPath, type Path, type TargetPath } from './path.js';
import { compilePartialPlan, type PartialPlan } from './partial.js';
import { compileRule, type Rule } from './rule.js';
import type { EnvelopePart, RuleScope } from './scope.js';
import { changeKeyCase } from './steps/keys.js';
import { expected, type Compiler } from './steps/step.js';
import type { Syntax } from './syntax.js';

/** A change to the path, query, headers or status. An undefined value removes the parameter or header. */
export interface EnvelopeEdit {
  part: EnvelopePart;
  name: string;
  value: Json | undefined;
}

/** A compiled `{ fields, others, drop }`: either a whole mapping, or one that is nested in `each` or `with`. */
export interface Block {
  readonly rules: readonly Rule[];
  /** Returns `scope.value` itself when nothing changed. Only the outermost block is given `edits`. */
  apply(scope: RuleScope, edits?: EnvelopeEdit[]): Json;
}

const OTHERS = ['drop', 'keep', 'refuse'] as const;

export const BLOCK_KEYS = {
  fields: { type: 'array', items: { $ref: '#/definitions/rule' } },
  others: { enum: OTHERS, default: 'drop' },
  drop: TEXTS,
  ignore: TEXTS,
  keyCase: { enum: KEY_CASES },
  expect: { type: 'array', items: { $ref: '#/definitions/expectation' } },
  needs: TEXTS,
  description: TEXT,
};

export function compileBlock(
  syntax: Syntax,
  shared: Omit<Compiler, 'enclosing'>,
  isOutermost: boolean,
): Block {
  const compiler: Compiler = { ...shared, enclosing: () => (scope) => freezeOutput(block.apply(scope)) };
  const members = syntax.members();
  members.get('description')?.text();
  const others = members.get('others')?.choice(OTHERS) ?? 'drop';
  const dropped = syntax.itemsAt('drop').map(parseDropped);
  for (const path of syntax.itemsAt('ignore')) {
    if (!isInBody(parseSource(path))) throw path.invalid('expected a path below the current value');
  }
  syntax.itemsAt('needs').forEach(parsePath);
  const keyCase = members.get('keyCase')?.choice(KEY_CASES);
  if (keyCase && others !== 'keep') throw syntax.member('keyCase').invalid('here it needs `others: keep`');
  const expectations = syntax.itemsAt('expect').map((item) => compileExpectation(item, compiler));
  const rules = syntax
    .member('fields')
    .items()
    .map((field) => compileRule(field, compiler, (target) => parseTarget(target, isOutermost)));
  // A block that only reads keys would silently turn a list or a string into `{}`, so it refuses them.
  const firstSteps = rules.flatMap(({ sources }) => sources.filter(isInBody).map(({ steps }) => steps[0]));
  const statesOwnTypes = syntax
    .itemsAt('expect')
    .some((item) => item.members().has('types') && asText(item.members().get('source')?.value) === '$');
  const needsObject = !statesOwnTypes && firstSteps.length > 0 && firstSteps.every(isKey);

  let partialPlan: PartialPlan | undefined;
  const buildFlat = others === 'drop' && dropped.length === 0 ? compileFlatOutput(rules) : undefined;

  const block: Block = {
    rules,
    apply(scope, edits) {
      if (needsObject && kindOf(scope.value) !== 'object') throw expected('an object', scope.value);
      const partial = scope.isPartial ? (partialPlan ??= compilePartialPlan(syntax)) : undefined;
      if (!scope.run.isBestEffort) {
        expectations.forEach((expectation, index) => {
          if (!partial || partial.concerns(index, scope)) expectation(scope);
        });
      }
      if (buildFlat && !partial) return buildFlat(scope);
      const modes = partial?.modes(scope);
      const writes: { rule: Rule; value: Json }[] = [];
      const moves: Move[] = [];
      for (const path of dropped) {
        if (readPath(path, scope) !== undefined) moves.push({ from: path.steps as string[], to: undefined });
      }
      let position = 0;
      for (const rule of rules) {
        const mode = modes?.[position++];
        if (mode === 'skip') continue;
        const outcome = rule.evaluate(mode === 'whole' ? { ...scope, isPartial: false } : scope);
        if (!outcome) continue;
        const { value, taken } = outcome;
        const [head] = rule.target.steps;
        if (taken && isInBody(taken) && others !== 'drop' && taken.steps.every(isKey)) {
          moves.push({ from: taken.steps, to: isInBody(rule.target) && isKey(head) ? head : undefined });
        }
        // Removals go first, so that two names can be swapped.
        if (taken?.steps.length === 1 && (taken.origin === 'query' || taken.origin === 'header')) {
          edits?.unshift(editOf(taken, undefined));
        }
        if (value === undefined) continue;
        if (isInBody(rule.target)) writes.push({ rule, value });
        else edits?.push(editOf(rule.target, value));
      }
      if (others === 'keep' && !keyCase && writes.length === 0 && moves.length === 0) return scope.value;

      let output = others === 'drop' ? undefined : remainder(scope, moves);
      if (others === 'refuse') {
        if (!scope.run.isBestEffort) refuseLeftovers(output);
        output = undefined;
      } else if (keyCase && output !== undefined) {
        removePlaceholders(output);
        output = changeKeyCase(output, keyCase, scope.run);
      }
      for (const { rule, value } of writes) {
        try {
          output = writePath(output, rule.target.steps, value);
        } catch (error) {
          if (!scope.run.canIgnore(error)) throw locate(error, [], rule.place);
        }
      }
      if (output === undefined) return new Map();
      if (others === 'keep') removePlaceholders(output);
      return isOutermost ? output : freezeOutput(output);
    },
  };
  return block;
}

/**
 * Most blocks, and nearly all for tables, write one top-level key per rule. Such a write cannot fail and needs no
 * record of moves or edits, so the values go straight into the result. Returns undefined for any other block.
 */
function compileFlatOutput(rules: readonly Rule[]): ((scope: RuleScope) => Json) | undefined {
  const fields = rules.flatMap((rule) => {
    const [key, ...deeper] = rule.target.steps;
    const isFlat = isKey(key) && deeper.length === 0 && [rule.target, ...rule.sources].every(isInBody);
    return isFlat ? [{ key, rule }] : [];
  });
  if (fields.length < rules.length) return undefined;
  return (scope) => {
    const output: JsonObject = new Map();
    for (const { key, rule } of fields) {
      const value = rule.evaluate(scope)?.value;
      if (value !== undefined) output.set(key, value);
    }
    return output;
  };
}

export const isInBody = (path: Path): boolean => path.origin === 'here';

const isKey = (step: unknown): step is string => typeof step === 'string';

function editOf({ origin, steps: [name] }: Path, value: Json | undefined): EnvelopeEdit {
  return { part: origin as EnvelopePart, name: typeof name === 'string' ? name : '', value };
}

/** The input without the fields that a rule read or that `drop` lists. */
function remainder({ value, run }: RuleScope, moves: readonly Move[]): Json | undefined {
  if (moves.some(({ from }) => from.length === 0)) return undefined;
  const object = asObject(value);
  run.spend(object?.size ?? 0);
  return object ? withPlaceholders(object, moves) : value;
}

function refuseLeftovers(rest: Json | undefined): void {
  if (rest === undefined) return;
  removePlaceholders(rest);
  const [key] = asObject(rest)?.keys() ?? [];
  if (key !== undefined) throw new MappingRefusal('no rule takes this field').within([key]);
}

function parseDropped(syntax: Syntax): Path {
  const path = parsePath(syntax);
  if (!isInBody(path) || path.steps.length === 0 || !path.steps.every(isKey)) {
    throw syntax.invalid('only fields of objects can be dropped; inside a list, use "each"');
  }
  return path;
}

function parseTarget(syntax: Syntax, isOutermost: boolean): TargetPath {
  const path = asTarget(parsePath(syntax), syntax);
  const { origin, steps } = path;
  if (origin === 'here') {
    if (steps.slice(0, -1).includes(EVERY))
      throw syntax.invalid('[*] ends a target; to map a list, use "each"');
    return path;
  }
  if (origin === 'root' || origin === 'index') throw syntax.invalid(`$${origin} can only be read`);
  if (!isOutermost) throw syntax.invalid(`$${origin} can only be written by the outermost fields`);
  const [name] = steps;
  if (origin === 'status') {
    if (name !== undefined) throw syntax.invalid('$status has no fields');
    return path;
  }
  if (steps.length !== 1 || typeof name !== 'string') throw syntax.invalid(`expected $${origin}.NAME`);
  if (origin === 'header' && (!isHeaderName(name) || isReservedHeader(name))) {
    throw syntax.invalid('a mapping may not set this header');
  }
  return path;
}
