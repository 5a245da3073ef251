import { constants } from 'node:os';
import { loadRegistry } from '../engines/batch/registry.js';
import { writeRows } from '../engines/batch/transform.js';
import type { OutputFormat } from '../engines/batch/writers/options.js';
import { Document } from '../foundation/json/document.js';
import { compileMappingDocument } from '../engines/mapping/load.js';
import { Progress } from './progress.js';
import type { ReaderFlags } from './reader-options.js';
import { variable } from '../app/environment.js';
import type { LearnerFlags } from '../app/learner.js';

export interface TransformFlags extends ReaderFlags, LearnerFlags {
  operation?: string;
  mapping?: string;
  registry?: string;
  schema?: string;
  save?: boolean;
  onError: 'stop' | 'skip' | 'null';
  rows?: number;
  out?: string;
  outFormat?: OutputFormat;
  plainCsv?: boolean;
}

export async function runTransform(file: string, { mapping, schema, out, ...flags }: TransformFlags) {
  // The row counter is hidden when results go to the terminal, where the two would overwrite each other.
  const progress = new Progress(process.stderr.isTTY && (out !== undefined || !process.stdout.isTTY));
  if (out !== undefined) {
    // Turn signals into a normal exit, because only the exit handler removes the unfinished temporary file.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.once(signal, () => process.exit(128 + constants.signals[signal]));
    }
  }
  // Once the reader of a pipe has gone (as with `| head`), every later write fails with EPIPE. Ignore the repeats.
  process.stdout.on('error', () => undefined);
  try {
    const { rows, failed } = await writeRows(file, out ?? process.stdout, {
      ...flags,
      mapping: mapping === undefined ? undefined : compileMappingDocument(Document.read(mapping)),
      // The schema validator is slow to load, so it is imported only when needed.
      schema:
        schema === undefined
          ? undefined
          : (await import('../engines/schema/load.js')).loadSchema(schema, { operation: flags.operation }),
      async learnOnMiss(samples, to) {
        const { learnAsConfigured } = await import('../app/learner.js');
        const known = () =>
          loadRegistry(flags.registry ?? '', { mayBeMissing: true }).map((one) => one.mapping);
        const learned = await learnAsConfigured({ samples, to }, flags, known, (message) =>
          progress.say(message),
        );
        for (const { target, reason } of learned.open) progress.say(`open: ${target}: ${reason}`);
        return learned.mapping.definition;
      },
      bestEffort: variable('SQOIN_BEST_EFFORT') === '1',
      onNotice: (message) => progress.say(message),
      onProgress: (share) => (progress.share = share),
      onRow(error) {
        if (error) progress.say(error.message);
        progress.countRow();
      },
    });
    if (failed > 0) progress.say(`${failed} of ${rows} rows failed`);
  } finally {
    progress.clear();
  }
}
