// Sets up cel-js to run untrusted mappings, such as a model's: all work is charged to the step budget, `matches` uses
// RE2 and so cannot backtrack, and a map literal keeps every key, even `__proto__`.
import { createHash } from 'node:crypto';
import { Environment, type ASTNode } from '@marcbachmann/cel-js';
import Big from 'big.js';
import { LRUCache } from 'lru-cache';
import type { RE2JS } from 're2js';
import { lazily } from '../../../foundation/util/lazily.js';
import { titleCase } from '../../../foundation/json/key-case.js';
import { MappingRefusal } from '../errors.js';
import type { Run } from '../scope.js';
import { CUTS } from './cuts.js';
import { spendBySize } from './values.js';

export const environment = new Environment({
  unlistedVariablesAreDyn: true,
  homogeneousAggregateLiterals: false,
  enableOptionalTypes: true,
  limits: { maxAstNodes: 1000, maxDepth: 50 },
});

// JSON does not tell 10 from 10.0, so arithmetic must take any mix of the two.
const ARITHMETIC = {
  '+': (a: number, b: number) => a + b,
  '-': (a: number, b: number) => a - b,
  '*': (a: number, b: number) => a * b,
  '/': (a: number, b: number) => a / b,
};
for (const [operator, apply] of Object.entries(ARITHMETIC)) {
  const mixed = (a: number | bigint, b: number | bigint) => apply(Number(a), Number(b));
  environment.registerOperator(`int ${operator} double: double`, mixed);
  environment.registerOperator(`double ${operator} int: double`, mixed);
}

const round = (value: number | bigint, digits: bigint) => new Big(String(value)).round(Number(digits));
const add = (total: Big, value: unknown) => total.plus(String(value));
const MAX_WIDTH = 100n;
const width = (count: bigint): number => {
  if (count < 0n || count > MAX_WIDTH) throw new MappingRefusal(`expected a width from 0 to ${MAX_WIDTH}`);
  return Number(count);
};
for (const type of ['int', 'double']) {
  environment.registerFunction(`round(${type}): int`, (value: number) => BigInt(round(value, 0n).toFixed()));
  environment.registerFunction(`round(${type}, int): double`, (value: number, digits: bigint) =>
    round(value, digits).toNumber(),
  );
  environment.registerFunction(`fixed(${type}, int): string`, (value: number, digits: bigint) =>
    new Big(String(value)).toFixed(width(digits)),
  );
}
environment.registerFunction(
  'string.padStart(int, string): string',
  (text: string, count: bigint, fill: string) => text.padStart(width(count), fill),
);
environment.registerFunction('list.sum(): dyn', (items: unknown[]) => {
  if (items.every((item) => typeof item === 'bigint')) return items.reduce((a, b) => a + b, 0n);
  if (items.some((item) => typeof item !== 'bigint' && typeof item !== 'number')) {
    throw new MappingRefusal('sum() needs a list of numbers');
  }
  return items.reduce(add, new Big(0)).toNumber();
});
environment.registerFunction(
  'string.replace(string, string): string',
  (text: string, from: string, to: string) => {
    const parts = text.split(from);
    currentRun().spend(Math.floor((parts.length * to.length) / 16));
    return parts.join(to);
  },
);
environment.registerFunction('string.titleCase(): string', titleCase);
for (const [name, cut] of Object.entries(CUTS)) {
  environment.registerFunction(`string.${name}(string): string`, (text: string, mark: string) => {
    const part = cut(text, mark);
    if (part === undefined) throw new MappingRefusal(`the text lacks the mark that ${name}() looks for`);
    return part;
  });
}
for (const algorithm of ['md5', 'sha1', 'sha256']) {
  environment.registerFunction(`${algorithm}(string): string`, (text: string) =>
    createHash(algorithm).update(text).digest('hex'),
  );
}

const re2 = lazily('re2js') as () => { RE2JS: typeof RE2JS };
const patterns = new LRUCache<string, RE2JS>({
  max: 500,
  memoMethod: (pattern) => re2().RE2JS.compile(pattern),
});
export const compilePattern = (pattern: string): RE2JS => patterns.memo(pattern);

/** Nodes that are charged by the size of their value, because their parent reads all of it, as `==` does. */
export const chargedBySize = new WeakSet<ASTNode>();

let activeRun: Run | undefined;

function currentRun(): Run {
  if (!activeRun) throw new Error('an expression ran outside withBudget');
  return activeRun;
}

/** Charges `evaluate` to `run`. Evaluation is synchronous, so a module variable can hold the current run. */
export function withBudget<T>(run: Run, evaluate: () => T): T {
  activeRun = run;
  try {
    return evaluate();
  } finally {
    activeRun = undefined;
  }
}

interface Evaluator {
  run(node: ASTNode, context: unknown): unknown;
}

/** Patches the evaluator's `run`, through which cel-js sends every node but the root. */
function intercept(evaluator: Evaluator): void {
  const evaluate = evaluator.run.bind(evaluator);
  const evaluateSafely = (node: ASTNode, context: unknown): unknown => {
    if (node.op === 'map') {
      return new Map(
        node.args.map((entry) => entry.map((part) => evaluator.run(part, context)) as [unknown, unknown]),
      );
    }
    if (node.op !== 'rcall' || (node.args[0] !== 'matches' && node.args[0] !== 'join')) {
      return evaluate(node, context);
    }
    const [subject, argument = ''] = [node.args[1], ...node.args[2]].map((part) =>
      evaluator.run(part, context),
    );
    if (typeof argument !== 'string') throw new MappingRefusal(`${node.args[0]}() takes a string`);
    return node.args[0] === 'matches' ? matches(subject, argument) : join(subject, argument);
  };
  evaluator.run = (node, context) => {
    currentRun().spend(1);
    const value = evaluateSafely(node, context);
    if (chargedBySize.has(node)) spendBySize(value, currentRun());
    return value;
  };
}

function matches(subject: unknown, pattern: string): boolean {
  if (typeof subject !== 'string') throw new MappingRefusal('matches() needs a string');
  const regex = compilePattern(pattern);
  currentRun().spend(Math.ceil((subject.length * regex.programSize()) / 8));
  return regex.test(subject);
}

/** Charges the budget before joining, because the result can be far larger than both inputs. */
function join(subject: unknown, separator: string): string {
  if (!Array.isArray(subject) || subject.some((item) => typeof item !== 'string')) {
    throw new MappingRefusal('join() needs a list of strings');
  }
  currentRun().spend(Math.floor((subject.length * separator.length) / 16));
  return subject.join(separator);
}

// cel-js exposes its evaluator only to macros, so one is registered and run once to get hold of it.
environment.registerFunction('sqoinIntercept(ast): dyn', () => ({
  typeCheck: (checker: { getType(name: string): unknown }) => checker.getType('dyn'),
  evaluate(evaluator: Evaluator) {
    if (!Object.hasOwn(evaluator, 'run')) intercept(evaluator);
    return null;
  },
}));
environment.evaluate('sqoinIntercept(0)');
