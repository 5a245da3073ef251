import type { ASTNode } from '@marcbachmann/cel-js';
import { environment } from './runtime.js';

export interface FieldRead {
  readonly keys: readonly string[];
  /** False if the field may be absent: the expression tests for it, or reads it in only one branch. */
  readonly isCertain: boolean;
}

/** The CEL macros that declare a variable of their own, as `x` in `items.map(x, x.id)`. */
export const BINDING_MACROS = new Set(['all', 'exists', 'exists_one', 'map', 'filter', 'bind']);
const NOT_FIELDS = /^(_(root|index|path|query|header|status)|optional|cel)$/;

/** The fields of the current object that a valid expression names. */
export function fieldsReadBy(expression: string): FieldRead[] {
  const reads: FieldRead[] = [];
  const visit = (node: unknown, isCertain: boolean, bound: readonly string[]): void => {
    if (Array.isArray(node)) {
      for (const child of node) visit(child, isCertain, bound);
    } else if (isCelNode(node)) {
      const chain = chainOf(node, bound);
      if (chain) reads.push({ keys: chain.keys, isCertain: isCertain && chain.isCertain });
      else visitOperands(node, isCertain, bound);
    }
  };
  const visitOperands = (node: ASTNode, isCertain: boolean, bound: readonly string[]): void => {
    if (node.op === '?:') {
      node.args.forEach((operand, index) => visit(operand, isCertain && index === 0, bound));
    } else if (node.op === 'rcall' && BINDING_MACROS.has(node.args[0])) {
      const [, receiver, [variable, ...body]] = node.args;
      visit(receiver, isCertain, bound);
      visit(body, false, variable?.op === 'id' ? [...bound, variable.args] : bound);
    } else {
      // Either side of `||` or `&&` can decide the result alone, and a name beside `type(…)` may be a type's.
      const operands: unknown[] = [node.args].flat();
      const mayBeSkipped = node.op === '||' || node.op === '&&' || calls(node, 'has');
      visit(operands, isCertain && !mayBeSkipped && !operands.some((one) => calls(one, 'type')), bound);
    }
  };
  visit(environment.parse(expression).ast, true, []);
  return reads.filter(({ keys }) => keys.length > 0);
}

export function isCelNode(value: unknown): value is ASTNode {
  return typeof value === 'object' && value !== null && 'op' in value;
}

function calls(node: unknown, name: string): boolean {
  return isCelNode(node) && node.op === 'call' && node.args[0] === name;
}

/** Turns a chain of field accesses, such as `a.b`, `_.a` or `_["a b"]`, into its keys. */
function chainOf(node: ASTNode, bound: readonly string[]): FieldRead | undefined {
  if (node.op === 'id') {
    if (bound.includes(node.args) || NOT_FIELDS.test(node.args)) return undefined;
    return { keys: node.args === '_' ? [] : [node.args], isCertain: true };
  }
  if (node.op !== '.' && node.op !== '.?' && node.op !== '[]' && node.op !== '[?]') return undefined;
  const [receiver, step] = node.args;
  const key = typeof step === 'string' ? step : step.op === 'value' ? step.args : undefined;
  const chain = chainOf(receiver, bound);
  if (!chain || typeof key !== 'string') return undefined;
  return { keys: [...chain.keys, key], isCertain: chain.isCertain && !node.op.includes('?') };
}
