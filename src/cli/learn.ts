import { SqoinError } from '../foundation/util/errors.js';
import { writeTextAtomically } from '../engines/batch/atomic-file.js';
import { readExamples, readPairedRows, readSamples } from '../engines/batch/example-files.js';
import { loadRegistry } from '../engines/batch/registry.js';
import { asList, asObject } from '../foundation/json/parse.js';
import { crossValidate } from '../engines/learner/cross-validation.js';
import type { Example } from '../engines/learner/example.js';
import type { Learned, TrainingInput } from '../engines/learner/learn.js';
import { layOut } from '../engines/mapping/layout.js';
import type { Direction } from '../engines/schema/extract.js';
import type { ReaderFlags } from './reader-options.js';
import { learnAsConfigured, type LearnerFlags } from '../app/learner.js';

export interface LearnFlags extends ReaderFlags, LearnerFlags {
  examples?: string;
  from?: string;
  to?: string;
  fromSchema?: string;
  schema?: string;
  operation?: string;
  toOperation?: string;
  direction?: Direction;
  rows: number;
  registry?: string;
  interactive?: boolean;
  out?: string;
}

const MAX_LISTED = 3;

const say = (message: string): void => console.error(`sqoin: ${message}`);

export async function runLearn(flags: LearnFlags): Promise<void> {
  const { registry, interactive, out } = flags;
  const input = await readTrainingInput(flags);
  const known = () => (registry === undefined ? [] : loadRegistry(registry).map(({ mapping }) => mapping));
  const learned = await learnAsConfigured(input, flags, known, say);
  const mapping = interactive ? await (await import('./review.js')).review(learned, input) : learned.mapping;
  if (!mapping) throw new SqoinError('REJECTED', 'the mapping was rejected, and nothing was written');

  if (out === undefined) process.stdout.write(layOut(mapping));
  else await writeTextAtomically(out, layOut(mapping, out));
  if (!interactive) report(learned, input);
}

async function readTrainingInput(flags: LearnFlags): Promise<TrainingInput> {
  const { examples, from, to, fromSchema, schema, operation, direction, rows } = flags;
  const reader = { ...flags, onNotice: say };
  const load = async (file: string | undefined, chosen: string | undefined) =>
    file === undefined
      ? undefined
      : (await import('../engines/schema/load.js')).loadSchema(file, { operation: chosen, direction });
  const schemas = {
    from: await load(fromSchema, operation),
    to: await load(schema, flags.toOperation ?? operation),
  };

  if (examples !== undefined) return { ...schemas, examples: await readExamples(examples, reader) };
  if (from !== undefined && to !== undefined)
    return { ...schemas, examples: await readPairedRows(from, to, rows, reader) };
  if (schema === undefined || (from ?? fromSchema) === undefined) {
    throw new SqoinError(
      'INVALID_FLAG',
      'give --examples, or --from with --to, or --schema with --from or --from-schema',
    );
  }
  return { ...schemas, samples: from === undefined ? [] : await readSamples(from, rows, reader) };
}

function report({ mapping, open, origin, advice = [] }: Learned, { examples }: TrainingInput): void {
  const plural = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;
  const rules = plural(asList(asObject(mapping.definition)?.get('fields'))?.length ?? 0, 'rule');
  const source = examples ? plural(examples.length, 'example') : 'the schemas';
  say(`learned ${rules} from ${source}${origin === 'model' ? ', with the model' : ''}`);
  for (const { target, reason } of open) say(`open: ${target}: ${reason}`);
  if (open.length > 0) say('an input that needs an open field is refused; add examples, or write its rule');
  if (examples && origin === 'examples') reportAccuracy(examples);
  const [best, ...others] = advice.slice(0, MAX_LISTED);
  if (best) say(`the example that would help most: ${best}`);
  for (const other of others) say(`also useful: ${other}`);
}

function reportAccuracy(examples: readonly Example[]): void {
  const { isLeaveOneOut, tested, failures } = crossValidate(examples);
  if (tested === 0) return;
  const wrong = failures.filter(({ isRefusal }) => !isRefusal);
  const method = isLeaveOneOut ? 'leave-one-out' : 'cross-validated';
  const counts = `${tested - failures.length} of ${tested} exact, ${failures.length - wrong.length} refused, ${wrong.length} wrong`;
  say(
    `${method} accuracy: ${counts}${tested < examples.length ? '; the rest would take too long to test' : ''}`,
  );
  for (const { index, problem } of wrong.slice(0, MAX_LISTED))
    say(`when example ${index + 1} is left out, ${problem}`);
}
