import { fromPlain } from '../../../foundation/json/convert.js';
import { compileMapping } from '../../mapping/compile.js';
import { refusing, type Draft } from '../draft.js';
import { checkExamples, type Example } from '../example.js';
import { emitBlock, openFieldsOf } from './emit.js';
import type { Caution } from './expectations.js';
import { explain } from './explain.js';
import { Frame } from './frame.js';
import { Goal } from './goal.js';
import { ValuePool, childrenOf, type Value } from './value.js';

/** The search starts with this many examples, and takes in more only if the result gets them wrong. */
const FIRST_BATCH = 48;
const MAX_ROUNDS = 4;
const MAX_GOALS = 10_000;

/**
 * The simplest mapping that fits the examples. It never gives another result for one of them:
 * what it cannot explain it refuses, and lists under `open`.
 */
export function learnFromExamples(examples: readonly Example[], caution: Caution = {}): Draft {
  const stride = Math.ceil(examples.length / FIRST_BATCH);
  const taught = new Set(examples.filter((_, index) => index % stride === 0));
  for (let round = 1; ; round++) {
    const draft = synthesize([...taught], caution);
    const failures = checkExamples(draft.mapping, examples);
    const untaught = failures.flatMap(({ example }) => (taught.has(example) ? [] : [example]));
    if (untaught.length === 0 || round === MAX_ROUNDS) return withSafetyNet(draft, failures);
    for (const example of untaught.slice(0, taught.size * 2)) taught.add(example);
  }
}

function synthesize(examples: readonly Example[], caution: Caution): Draft {
  const pool = new ValuePool();
  const frame = new Frame(
    pool,
    examples.map(({ from }, example) => ({ value: pool.of(from), example })),
  );
  const wanted = examples.map(({ to }) => pool.of(to));
  const search = {
    stock: stockOf(frame, wanted),
    keepsUnknownKeys: caution.keepsUnknownKeys ?? false,
    goalsLeft: MAX_GOALS,
  };
  const plan = explain(
    new Goal({ frame, rows: frame.all, wanted, search, target: [], names: [], label: '' }),
  );
  const block = { frame, plan, rows: frame.all };
  return { mapping: compileMapping(fromPlain(emitBlock(block, caution))), open: openFieldsOf(block) };
}

function stockOf({ rows }: Frame, outputs: readonly Value[]): Set<number> {
  const idsIn = (value: Value): number[] => [value.id, ...childrenOf(value).flatMap(idsIn)];
  const [once, again] = [new Set<number>(), new Set<number>()];
  for (const [example, output] of outputs.entries()) {
    const given = new Set(idsIn(rows[example]?.value ?? output));
    for (const id of new Set(idsIn(output))) if (!given.has(id)) (once.has(id) ? again : once).add(id);
  }
  return again;
}

/** The search works on its own model of the engine. Should the two ever disagree, the mapping refuses. */
function withSafetyNet(draft: Draft, failures: ReturnType<typeof checkExamples>): Draft {
  const wrong = failures.find(({ isRefusal }) => !isRefusal);
  if (!wrong) {
    const [refused] = draft.open.length === 0 ? failures : [];
    return refused
      ? { ...draft, open: [{ target: '$', reason: `example ${refused.index + 1}: ${refused.problem}` }] }
      : draft;
  }
  const reason = `the rules get example ${wrong.index + 1} wrong at ${wrong.path}`;
  return { mapping: refusing(draft.mapping, reason), open: [...draft.open, { target: wrong.path, reason }] };
}
