import { fromPlain } from '../../../foundation/json/convert.js';
import { compileMapping } from '../../mapping/compile.js';
import { refusingAll, type MappingDraft } from '../draft.js';
import { findFailures, type Example } from '../example.js';
import { withKnownDrops } from './drops.js';
import { emitBlock, openFieldsOf } from './emit.js';
import type { UnknownKeyPolicy } from './expectations.js';
import { explainGoal } from './explain.js';
import { InputFrame } from './frame.js';
import { Goal } from './goal.js';
import { ValuePool, childrenOf, type PooledValue } from './value.js';

/** The search starts with this many examples, and takes in more only if the result gets them wrong. */
const FIRST_BATCH = 48;
const MAX_ROUNDS = 4;
const MAX_GOALS = 10_000;

/**
 * Finds the simplest mapping that fits the examples. It never gives a wrong result for one of them: it refuses what it
 * cannot explain, and lists that under `open`. explain.ts has the search, and costs.ts defines "simplest".
 */
export function learnFromExamples(examples: readonly Example[], policy: UnknownKeyPolicy = {}): MappingDraft {
  const stride = Math.ceil(examples.length / FIRST_BATCH);
  const training = new Set(examples.filter((_, index) => index % stride === 0));
  for (let round = 1; ; round++) {
    const draft = synthesize([...training], policy);
    const failures = findFailures(draft.mapping, examples);
    const unseen = failures.flatMap(({ example }) => (training.has(example) ? [] : [example]));
    if (unseen.length === 0 || round === MAX_ROUNDS) {
      const { mapping, open } = refuseIfWrong(draft, failures);
      return { mapping: withKnownDrops(mapping, examples), open };
    }
    for (const example of unseen.slice(0, training.size * 2)) training.add(example);
  }
}

function synthesize(examples: readonly Example[], policy: UnknownKeyPolicy): MappingDraft {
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
  const block = { frame, plan: explainGoal(goal), rows: frame.all };
  return { mapping: compileMapping(fromPlain(emitBlock(block, policy))), open: openFieldsOf(block) };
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

/** The search only simulates the mapping engine. If the real one gets an example wrong, the mapping refuses all input. */
function refuseIfWrong(draft: MappingDraft, failures: ReturnType<typeof findFailures>): MappingDraft {
  const wrong = failures.find(({ isRefusal }) => !isRefusal);
  if (!wrong) {
    const [refused] = draft.open.length === 0 ? failures : [];
    return refused
      ? { ...draft, open: [{ target: '$', reason: `example ${refused.index + 1}: ${refused.problem}` }] }
      : draft;
  }
  const reason = `the rules get example ${wrong.index + 1} wrong at ${wrong.path}`;
  return {
    mapping: refusingAll(draft.mapping, reason),
    open: [...draft.open, { target: wrong.path, reason }],
  };
}
