import { fromPlain } from '../../../foundation/json/convert.js';
import { compileMapping } from '../../mapping/compile.js';
import { refusingAll, type MappingDraft } from '../draft.js';
import { findFailures, type Example, type Failure } from '../example.js';
import { adviceOf } from './advice.js';
import { withKnownDrops } from './drops.js';
import { emitBlock, openFieldsOf, unexplainedExamplesOf } from './emit.js';
import type { UnknownKeyPolicy } from './expect/index.js';
import { explainGoal } from './explain.js';
import { InputFrame } from './frame.js';
import { Goal } from './goal.js';
import { Guards } from './guards.js';
import { joinPlans, type Doubt, type Nested } from './plan.js';
import { explainBlock } from './trees.js';
import { ValuePool, childrenOf, type PooledValue } from './value.js';

/** The search starts with this many examples, and takes in more only if the result gets them wrong. */
const FIRST_BATCH = 48;
const MAX_ROUNDS = 8;
/** A few examples of one failure teach as much as a hundred, and the search slows down with each. */
const MAX_ADDED_PER_PROBLEM = 16;
const MAX_ADDED_PER_ROUND = 96;
const MAX_SHARE_OF_OUTLIERS = 0.01;
const MAX_GOALS = 10_000;

export interface ExampleDraft extends MappingDraft {
  /** The further examples that would help, the most useful first. */
  advice: string[];
}

interface Attempt extends ExampleDraft {
  unexplained: ReadonlySet<Example>;
}

/**
 * Finds the simplest mapping that fits the examples. It refuses what it cannot explain, and lists that under `open`.
 * explain.ts has the search, and costs.ts defines "simplest".
 */
export function learnFromExamples(examples: readonly Example[], policy: UnknownKeyPolicy = {}): ExampleDraft {
  const first = fit(examples, policy);
  const { mapping, open, advice } =
    withoutOutliers(first, examples, policy) ?? refuseIfWrong(first, first.failures);
  return { mapping: withKnownDrops(mapping, examples), open, advice };
}

function fit(examples: readonly Example[], policy: UnknownKeyPolicy): Attempt & { failures: Failure[] } {
  const stride = Math.ceil(examples.length / FIRST_BATCH);
  const training = new Set(examples.filter((_, index) => index % stride === 0));
  for (let round = 1; ; round++) {
    const attempt = synthesize([...training], policy);
    const failures = findFailures(attempt.mapping, examples);
    const unseen = failures.filter(({ example }) => !training.has(example));
    if (unseen.length === 0 || round === MAX_ROUNDS) return { ...attempt, failures };
    for (const { example } of mostInstructive(unseen)) training.add(example);
  }
}

/**
 * Among hundreds of recorded pairs, a few are wrong, as when a record changed between two calls. Nothing in their
 * inputs marks them, so refusing their like would refuse many good inputs. They are left out and reported instead.
 */
function withoutOutliers(
  { unexplained, failures }: ReturnType<typeof fit>,
  examples: readonly Example[],
  policy: UnknownKeyPolicy,
): ExampleDraft | undefined {
  const allowed = Math.floor(examples.length * MAX_SHARE_OF_OUTLIERS);
  const isIsolated = failures.length <= unexplained.size * 2;
  if (unexplained.size === 0 || unexplained.size > allowed || isIsolated) return undefined;
  const attempt = fit(
    examples.filter((example) => !unexplained.has(example)),
    policy,
  );
  const left = findFailures(attempt.mapping, examples);
  if (left.length > allowed) return undefined;
  const open = left.map(({ index, path, problem }) => ({
    target: path,
    reason: `example ${index + 1} contradicts the others, and was left out: ${problem}`,
  }));
  return { ...attempt, open };
}

/** Takes some failures of each kind in turn, so that a common failure does not crowd out a rare one. */
function mostInstructive(failures: readonly Failure[]): Failure[] {
  const counts = new Map<string, number>();
  return failures
    .map((failure) => {
      const kind = failure.problem.replace(/\[\d+\]/g, '');
      const rank = (counts.get(kind) ?? 0) + 1;
      counts.set(kind, rank);
      return { failure, rank };
    })
    .filter(({ rank }) => rank <= MAX_ADDED_PER_PROBLEM)
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MAX_ADDED_PER_ROUND)
    .map(({ failure }) => failure);
}

function synthesize(examples: readonly Example[], policy: UnknownKeyPolicy): Attempt {
  const pool = new ValuePool();
  const rows = examples.map(({ from }, example) => ({ value: pool.of(from), example }));
  const frame = new InputFrame(pool, rows);
  const wanted = examples.map(({ to }) => pool.of(to));
  const search = {
    recurringLiterals: recurringLiteralsOf(frame, wanted),
    keepsUnknownKeys: policy.keepsUnknownKeys ?? false,
    goalsLeft: MAX_GOALS,
  };
  const goal = new Goal({ frame, rows: frame.all, wanted, search, target: [], names: [], label: '' });
  const compile = (block: Nested) => compileMapping(fromPlain(emitBlock(block, policy)));
  let block = explainBlock(goal, explainGoal);
  let mapping = compile(block);
  // The search only simulates the engine, and ignores the order of keys, which shows in JSON inside a string.
  const wrong = findFailures(mapping, examples).filter(({ isRefusal }) => !isRefusal);
  if (wrong.length > 0 && block.frame === frame) {
    block = {
      ...block,
      plan: joinPlans([block.plan, { rules: [], doubts: doubtsFor(goal, wrong), cost: 0 }]),
    };
    mapping = compile(block);
  }
  return {
    mapping,
    open: openFieldsOf(block),
    advice: adviceOf(block),
    unexplained: new Set(unexplainedExamplesOf(block).flatMap((index) => examples[index] ?? [])),
  };
}

function doubtsFor(goal: Goal, failures: readonly Failure[]): Doubt[] {
  return [...new Set(failures.map(({ path }) => path))].map((label) => {
    const rows = goal.frame.where((row) =>
      failures.some(({ index, path }) => index === row && path === label),
    );
    const { conditions, rows: fires } = new Guards(goal).narrow(rows, goal.rows & ~rows, [], 2);
    return { goal: goal.with({ label }), rows, conditions, fires };
  });
}

function recurringLiteralsOf({ rows }: InputFrame, outputs: readonly PooledValue[]): Set<number> {
  const idsIn = (value: PooledValue): number[] => [value.id, ...childrenOf(value).flatMap(idsIn)];
  const [once, again] = [new Set<number>(), new Set<number>()];
  for (const [example, output] of outputs.entries()) {
    const given = new Set(idsIn(rows[example]?.value ?? output));
    for (const id of new Set(idsIn(output))) if (!given.has(id)) (once.has(id) ? again : once).add(id);
  }
  return again;
}

/** The last resort: if an example still comes out wrong, the mapping refuses all input. */
function refuseIfWrong(draft: ExampleDraft, failures: readonly Failure[]): ExampleDraft {
  const wrong = failures.find(({ isRefusal }) => !isRefusal);
  if (!wrong) {
    const [refused] = draft.open.length === 0 ? failures : [];
    return refused
      ? { ...draft, open: [{ target: '$', reason: `example ${refused.index + 1}: ${refused.problem}` }] }
      : draft;
  }
  const reason = `the rules get example ${wrong.index + 1} wrong at ${wrong.path}`;
  return {
    ...draft,
    mapping: refusingAll(draft.mapping, reason),
    open: [...draft.open, { target: wrong.path, reason }],
  };
}
