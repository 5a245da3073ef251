// A mapping is chosen by a file's columns, but the columns may be readable only with that mapping's `reader`.
// So the start of the file is read once for each distinct `reader` in the folder.
import { SqoinError } from '../../foundation/util/errors.js';
import type { Mapping } from '../mapping/compile.js';
import { missingFields, neededFields, pickMapping, type Candidate } from '../mapping/fingerprint.js';
import { READER_KEYS } from '../mapping/reader-settings.js';
import type { ChooserOptions } from './chooser.js';
import { alignColumns } from './columns.js';
import { openInput, type InputFile } from './readers/input.js';
import { checkOptions, withDefaults, type ReaderOptions } from './readers/options.js';
import { readRowsLeniently } from './readers/read.js';
import { RewindableInput } from './readers/rewind.js';
import type { Row } from './readers/row.js';
import { loadRegistry } from './registry.js';

export interface ReadingOptions extends ReaderOptions, ChooserOptions {
  mapping?: Mapping;
  registry?: string;
}

export interface Reading {
  input: string | InputFile;
  reader: ReaderOptions;
  /** The mappings of the folder that are meant for a file that is read in this way. */
  candidates: Candidate[];
}

/** The first row that a reader gives, or why it gives none. An empty file has neither. */
interface Probe {
  reader: ReaderOptions;
  row?: Row;
  error?: SqoinError;
}

type Trial = Candidate & Probe;

const MAX_BAD_ROWS = 10;
const MAX_EXPLAINED = 3;

const keyOf = (reader: ReaderOptions): string => JSON.stringify(READER_KEYS.map((key) => reader[key]));
const isHeaderless = ({ reader }: Probe): boolean => reader.header === false || reader.columns !== undefined;

/** Decides how to read `file`. The user's options take precedence over those of a mapping. */
export async function chooseReading(file: string, options: ReadingOptions): Promise<Reading> {
  const { mapping, registry, save } = options;
  if (mapping || registry === undefined)
    return { input: file, reader: withDefaults(options, mapping?.reader ?? {}), candidates: [] };
  const candidates = loadRegistry(registry, { mayBeMissing: save });
  const readerOf = (candidate: Candidate) => withDefaults(options, candidate.mapping.reader);
  if (candidates.every((candidate) => keyOf(readerOf(candidate)) === keyOf(options)))
    return { input: file, reader: options, candidates };

  checkOptions(options);
  const input = await openInput(file, options.onProgress);
  try {
    const rewindable = new RewindableInput(input);
    const probes = new Map<string, Probe>();
    const probeOnce = async (reader: ReaderOptions): Promise<Probe> => {
      const result = probes.get(keyOf(reader)) ?? (await probe(rewindable.trial(), reader));
      probes.set(keyOf(reader), result);
      return result;
    };
    const trials: Trial[] = [];
    for (const candidate of candidates)
      trials.push({ ...candidate, ...(await probeOnce(readerOf(candidate))) });

    const best = bestOf(trials);
    const chosen = best ?? (await probeOnce(options));
    const alike = trials.filter((trial) => readsAlike(trial, chosen));
    const isTable = chosen.row?.columns !== undefined;
    // JSON goes on, because its other rows may find a mapping.
    if (!best && (chosen.error ?? (isTable || (chosen.row && alike.length === 0)))) {
      const problem = `${input.name}: no mapping in ${registry} fits; ${explain(trials)}`;
      if (chosen.error ?? !(options.schema && options.learnOnMiss))
        throw new SqoinError('NO_MAPPING', problem);
      options.onNotice?.(problem);
    }
    return { input: rewindable.final(), reader: chosen.reader, candidates: alike };
  } catch (error) {
    input.close();
    throw error;
  }
}

async function probe(input: InputFile, reader: ReaderOptions): Promise<Probe> {
  const errors: SqoinError[] = [];
  try {
    for await (const row of readRowsLeniently(input, {
      ...reader,
      onNotice: undefined,
      onProgress: undefined,
    })) {
      if ('value' in row) return { reader, row };
      if (errors.push(row.error) === MAX_BAD_ROWS) break;
    }
  } catch (error) {
    if (!(error instanceof SqoinError)) throw error;
    errors.push(error);
  }
  return { reader, error: errors[0] };
}

const inputOf = ({ row, mapping }: Trial) => (row ? alignColumns(row, mapping) : null);

function bestOf(trials: readonly Trial[]): Trial | undefined {
  const fitting = trials.filter(
    (trial) => trial.row && missingFields(trial.mapping, inputOf(trial)).length === 0,
  );
  // A mapping that names the columns itself fits every table of the same width, which is the weakest evidence.
  const byName = fitting.filter((trial) => !trial.row?.columns || !isHeaderless(trial));
  if (byName.length > 0 || fitting.length <= 1)
    return pickMapping(byName.length > 0 ? byName : fitting, inputOf);
  const names = fitting.map(({ name }) => name).join(', ');
  throw new SqoinError(
    'AMBIGUOUS_MAPPING',
    `these mappings for a table with no header fit equally well: ${names}`,
  );
}

/** Each row of JSON chooses its own mapping, and the options for tables make no difference to it. */
function readsAlike(one: Probe, other: Probe): boolean {
  const isJson = ({ row }: Probe) => row !== undefined && !row.columns;
  if (isJson(one) && isJson(other)) return one.reader.rowsAt === other.reader.rowsAt;
  return keyOf(one.reader) === keyOf(other.reader);
}

/** Says what each of the nearest mappings lacks. */
function explain(trials: readonly Trial[]): string {
  return trials
    .map((trial) => {
      const { name, mapping, error } = trial;
      const missing = missingFields(mapping, inputOf(trial));
      // A mapping that cannot read the file is nearer than one that can and finds none of its fields.
      return error
        ? { distance: 0.99, text: `${name} cannot read it (${error.message})` }
        : {
            distance: missing.length / neededFields(mapping).length,
            text: `${name} needs ${missing.join(', ')}`,
          };
    })
    .sort((a, b) => a.distance - b.distance)
    .slice(0, MAX_EXPLAINED)
    .map(({ text }) => text)
    .join('; ');
}
