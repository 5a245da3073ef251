import type { ASTNode, ParseResult } from '@marcbachmann/cel-js';
import { codeOf, messageOf } from '../../../foundation/util/errors.js';
import { asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { MappingRefusal } from '../errors.js';
import { readOrigin, type Origin } from '../path.js';
import type { RuleScope } from '../scope.js';
import type { Syntax } from '../syntax.js';
import { BINDING_MACROS, ORIGIN_BY_NAME, isCelNode } from './reads.js';
import { compilePattern, environment, chargedBySize, withBudget } from './runtime.js';
import { fromCel, toCel } from './values.js';

/** An expression read a field that the input does not have. */
export class AbsentField extends MappingRefusal {}

export interface Expression {
  /** The parts of the input that the expression reads, such as the current value or the headers. */
  readonly origins: ReadonlySet<Origin>;
  /** The string literals in the expression. */
  readonly literals: readonly string[];
  evaluate(scope: RuleScope): Json;
}

const MAX_LENGTH = 4000;
/** CEL's names for its types, several of which are everyday field names. */
const TYPE_NAMES = new Set('type list map bytes string int uint double bool google optional'.split(' '));
const READS_WHOLE_OPERANDS = new Set(['==', '!=', '<', '<=', '>', '>=', 'in', '+']);
const READS_NO_OPERAND = new Set([...BINDING_MACROS, 'has', 'dyn', 'type', 'orValue', 'hasValue']);
const ABSENT = new Set(['no_such_key', 'unknown_variable', 'index_out_of_bounds']);

export function compileExpression(syntax: Syntax): Expression {
  const text = syntax.text();
  if (text.length > MAX_LENGTH) throw syntax.invalid(`an expression has at most ${MAX_LENGTH} characters`);

  let program: ParseResult;
  const names = new Set<string>();
  const literals: string[] = [];
  try {
    // cel-js does not meter the root node, so `dyn(…)` makes the expression's real root a child.
    program = environment.parse(`dyn(${preferFieldsToTypes(text)}\n)`);
    const { error } = program.check();
    if (error) throw error;
    walk(program.ast, (node) => {
      if (node.op === 'id') names.add(node.args);
      if (node.op === 'value' && typeof node.args === 'string') literals.push(node.args);
      prepare(node);
    });
  } catch (error) {
    throw syntax.invalid(`not valid CEL: ${summaryOf(error)}`);
  }

  const variables = [...names].map((name) => ({ name, origin: ORIGIN_BY_NAME.get(name) }));
  return {
    origins: new Set(variables.map(({ origin }) => origin ?? 'here')),
    literals,
    evaluate(scope) {
      const { run } = scope;
      const context = new Map<string, unknown>();
      for (const { name, origin } of variables) {
        context.set(name, toCel(origin ? readOrigin(origin, scope) : asObject(scope.value)?.get(name), run));
      }
      try {
        const result = withBudget(run, (): unknown => program(context));
        return fromCel(result, run);
      } catch (error) {
        run.spend(0);
        throw toRefusal(error);
      }
    },
  };
}

/** Evaluates a condition. One that reads an absent field is false, not an error. */
export function holds(condition: Expression, scope: RuleScope): boolean {
  let result: Json;
  try {
    result = condition.evaluate(scope);
  } catch (error) {
    if (error instanceof AbsentField) return false;
    throw error;
  }
  if (typeof result !== 'boolean') throw new MappingRefusal('the condition gave neither true nor false');
  return result;
}

function childrenOf(args: unknown): ASTNode[] {
  if (Array.isArray(args)) return args.flatMap(childrenOf);
  return isCelNode(args) ? [args] : [];
}

function walk(node: ASTNode, visit: (node: ASTNode, parent?: ASTNode) => void, parent?: ASTNode): void {
  visit(node, parent);
  for (const child of childrenOf(node.args)) walk(child, visit, node);
}

/** Marks the operands that are charged by size, and compiles a `matches` pattern so that a bad one fails early. */
function prepare(node: ASTNode): void {
  const name = node.op === 'call' || node.op === 'rcall' ? node.args[0] : undefined;
  if (name === undefined ? READS_WHOLE_OPERANDS.has(node.op) : !READS_NO_OPERAND.has(name)) {
    // `key in object` is one lookup, however large the object.
    const isLookup = node.op === 'in' && node.args[1].op === 'id' && node.args[1].args === '_';
    if (!isLookup) for (const operand of childrenOf(node.args)) chargedBySize.add(operand);
  }
  if (node.op === 'rcall' && name === 'matches') {
    const [pattern] = node.args[2];
    if (pattern?.op !== 'value' || typeof pattern.args !== 'string') {
      throw new Error('the pattern of matches() must be written out');
    }
    compilePattern(pattern.args);
  }
}

/** Makes `type == 'user'` read the field `type`. A name still means a CEL type when compared with `type(…)`. */
function preferFieldsToTypes(text: string): string {
  const starts: number[] = [];
  walk(environment.parse(text).ast, (node, parent) => {
    if (node.op !== 'id' || !TYPE_NAMES.has(node.args)) return;
    const comparesTypes =
      (parent?.op === '==' || parent?.op === '!=') &&
      parent.args.some((side) => side.op === 'call' && side.args[0] === 'type');
    const isNamespace =
      node.args === 'optional' && parent?.op === 'rcall' && /^(of|none)$/.test(parent.args[0]);
    if (!comparesTypes && !isNamespace) starts.push(node.start);
  });
  return starts
    .sort((a, b) => b - a)
    .reduce((result, at) => `${result.slice(0, at)}_.${result.slice(at)}`, text);
}

function summaryOf(error: unknown): string {
  return messageOf(error).split('\n', 1).join();
}

/** CEL's error messages may quote the input, so only those that mention nothing but types are passed on. */
function toRefusal(error: unknown): MappingRefusal {
  if (error instanceof MappingRefusal) return error;
  const code = codeOf(error) ?? 'failed';
  if (ABSENT.has(code)) {
    const { node } = error as { node?: ASTNode & { input: string } };
    const field = node ? node.input.slice(node.start, node.end) : 'a field';
    return new AbsentField(`the expression reads ${field}, which is absent`);
  }
  const reason = code.endsWith('overload') ? summaryOf(error) : code.replaceAll('_', ' ');
  return new MappingRefusal(`the expression cannot be worked out: ${reason}`);
}
