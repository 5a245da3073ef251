import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { SqoinError } from '../foundation/util/errors.js';
import { Document } from '../foundation/json/document.js';
import type { MappingDraft } from '../engines/learner/draft.js';
import { findFailures } from '../engines/learner/example.js';
import type { TrainingInput } from '../engines/learner/learn.js';
import { previewsOf } from '../engines/learner/review.js';
import type { Mapping } from '../engines/mapping/compile.js';
import { layOut } from '../engines/mapping/layout.js';
import { compileMappingDocument } from '../engines/mapping/load.js';
import { describeMapping } from './describe.js';
import { variable } from '../app/environment.js';

const MAX_SAMPLES = 3;

/** Shows a draft mapping and lets the user edit it. Returns the accepted mapping, or undefined if it is rejected. */
export async function review(
  draft: MappingDraft,
  { examples = [], samples = [] }: TrainingInput,
): Promise<Mapping | undefined> {
  const folder = mkdtempSync(join(tmpdir(), 'sqoin-review-'));
  const file = join(folder, 'mapping.yaml');
  // `terminal: false` keeps readline out of raw mode, so that an editor can take over the terminal.
  const lines = createInterface({ input: process.stdin, terminal: false });
  const answers = lines[Symbol.asyncIterator]();
  let { mapping, open } = draft;
  const show = () => {
    const failures = findFailures(mapping, examples).map(({ example }) => example);
    const shown = [...new Set([...failures, ...examples]), ...samples.map((from) => ({ from }))].slice(
      0,
      MAX_SAMPLES,
    );
    const tally =
      examples.length > 0
        ? `\n\n${examples.length - failures.length} of ${examples.length} examples pass.`
        : '';
    console.error(`${describeMapping(mapping.definition, open, previewsOf(mapping, shown))}${tally}`);
  };

  try {
    writeFileSync(file, layOut(mapping, file));
    show();
    for (;;) {
      process.stderr.write('[a]ccept, [e]dit or [r]eject? ');
      const line = await answers.next();
      const answer = line.done ? 'r' : line.value.trim().toLowerCase();
      if (answer === 'a' || answer === 'accept') return mapping;
      if (answer === 'r' || answer === 'reject') return undefined;
      const edited = answer === 'e' || answer === 'edit' ? edit(file) : undefined;
      if (!edited) continue;
      if (edited.version !== mapping.version) open = [];
      mapping = edited;
      show();
    }
  } finally {
    lines.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Opens the file in the user's editor. An invalid edit is reported, and stays in the file to be corrected. */
function edit(file: string): Mapping | undefined {
  const editor = variable('VISUAL') ?? variable('EDITOR') ?? 'vi';
  // As in Git, the variable may hold a command with arguments.
  const { status } = spawnSync('sh', ['-c', `${editor} "$1"`, editor, file], { stdio: 'inherit' });
  try {
    if (status !== 0) throw new SqoinError('EDITOR_FAILED', `${editor} failed; set EDITOR to another`);
    return compileMappingDocument(Document.read(file));
  } catch (error) {
    if (!(error instanceof SqoinError)) throw error;
    console.error(`${error.message}\nThe edit is not in use yet.`);
    return undefined;
  }
}
