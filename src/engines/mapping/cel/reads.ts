import type { ASTNode } from '@marcbachmann/cel-js';
import { NAMED_ORIGINS, type Origin } from '../path.js';
import { environment } from './runtime.js';

export interface FieldRead {
  readonly origin: Origin;
  /** Empty if the expression uses the origin as a whole, as in `size(_)`. */
  readonly keys: readonly string[];
  /** False if the field may be absent: the expression tests for it, or reads it in only one branch. */
  readonly isCertain: boolean;
  /** The expression only asks whether the field is there, as in `has(_.name)`. */
  readonly isPresenceTest: boolean;
}

/** The CEL macros that declare a variable of their own, as `x` in `items.map(x, x.id)`. */
export const BINDING_MACROS = new Set(['all', 'exists', 'exists_one', 'map', 'filter', 'bind']);
export const ORIGIN_BY_NAME = new Map<string, Origin>([
  ['_', 'here'],
  ...NAMED_ORIGINS.map((origin) => [`_${origin}`, origin] as const),
]);
const NAMESPACES = ['optional', 'cel'];

/** The fields of the current object that a valid expression names. */
export const fieldsReadBy = (expression: string): FieldRead[] =>
  readsOf(expression).filter(({ origin, keys }) => origin === 'here' && keys.length > 0);

/** Everything that a valid expression reads, from any origin. */
export function readsOf(expression: string): FieldRead[] {
  const reads: FieldRead[] = [];
  const visit = (node: unknown, isCertain: boolean, bound: readonly string[], isPresenceTest = false) => {
    if (Array.isArray(node)) {
      for (const child of node) visit(child, isCertain, bound, isPresenceTest);
    } else if (isCelNode(node)) {
      const chain = chainOf(node, bound);
      if (chain) reads.push({ ...chain, isCertain: isCertain && chain.isCertain, isPresenceTest });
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
    } else if (calls(node, 'has') || (node.op === 'rcall' && node.args[0] === 'hasValue')) {
      visit(node.args, false, bound, true);
    } else {
      const operands: unknown[] = [node.args].flat();
      // A bare name that is compared with `type(…)` is the name of a type.
      const comparesTypes = operands.some((one) => calls(one, 'type'));
      const values = operands.filter((one) => !(comparesTypes && isCelNode(one) && one.op === 'id'));
      // Either side of `||` or `&&` can decide the result alone.
      visit(values, isCertain && node.op !== '||' && node.op !== '&&' && !comparesTypes, bound);
    }
  };
  visit(environment.parse(expression).ast, true, []);
  return reads;
}

export function isCelNode(value: unknown): value is ASTNode {
  return typeof value === 'object' && value !== null && 'op' in value;
}

function calls(node: unknown, name: string): boolean {
  return isCelNode(node) && node.op === 'call' && node.args[0] === name;
}

/** Turns a chain of field accesses, such as `a.b`, `_.a` or `_["a b"]`, into its keys. */
function chainOf(node: ASTNode, bound: readonly string[]): Omit<FieldRead, 'isPresenceTest'> | undefined {
  if (node.op === 'id') {
    if (bound.includes(node.args) || NAMESPACES.includes(node.args)) return undefined;
    const origin = ORIGIN_BY_NAME.get(node.args);
    return { origin: origin ?? 'here', keys: origin ? [] : [node.args], isCertain: true };
  }
  if (node.op !== '.' && node.op !== '.?' && node.op !== '[]' && node.op !== '[?]') return undefined;
  const [receiver, step] = node.args;
  const key = typeof step === 'string' ? step : step.op === 'value' ? step.args : undefined;
  const chain = chainOf(receiver, bound);
  if (!chain || typeof key !== 'string') return undefined;
  return { ...chain, keys: [...chain.keys, key], isCertain: chain.isCertain && !node.op.includes('?') };
}
