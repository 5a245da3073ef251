import { SqoinError } from '../../foundation/util/errors.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { ReaderOptions } from './readers/options.js';
import type { BadRow, Row } from './readers/row.js';
import type { Mapping } from '../mapping/compile.js';
import { missingFields, neededFields, pickMapping, type Candidate } from '../mapping/fingerprint.js';
import { namedFields } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';
import type { Schema } from '../schema/schema.js';
import { checkUnambiguous, alignColumns } from './columns.js';
import { isAlike, learnFromSamples, type LearnOnMiss } from './learn-on-miss.js';
import type { Lookahead } from './lookahead.js';
import type { MapRowOptions } from './map-row.js';
import { saveToRegistry } from './registry.js';
import { createSourceCheck, wrapperAdvice } from './source-check.js';

/** Picks the mapping for a row. The caller adds the row's position to errors, except to those from learning. */
export type Chooser = (row: Row) => Mapping | Promise<Mapping>;

export interface ChooserOptions extends MapRowOptions {
  /** Called when no mapping fits and there is a `schema`. */
  learnOnMiss?: LearnOnMiss;
  /** Writes what was learned into the registry. */
  save?: boolean;
  onNotice?: (message: string) => void;
}

const SAMPLE_ROWS = 50;
const MAX_LEARNED = 10;
const MAX_LISTED = 20;
const CHECK_OPTIONS = 'check --separator, --skip-rows, --no-header and --sheet';

const list = (names: readonly string[]): string =>
  names.slice(0, MAX_LISTED).join(', ') + (names.length > MAX_LISTED ? ' and more' : '');

/** Always picks `mapping`, but checks a table's columns, because a missing one would be dropped silently. */
export function chooseGiven(
  mapping: Mapping,
  upcoming: Lookahead<Row | BadRow>,
  notice: (row: Row, message: string) => void,
  { bestEffort, header, columns }: ChooserOptions & ReaderOptions,
): Chooser {
  const checkSources = createSourceCheck(mapping, upcoming, notice, bestEffort);
  return (row) => {
    if (!row.columns) return checkSources(row)?.then(() => mapping) ?? mapping;
    checkUnambiguous(row.columns, mapping);
    const missing = missingFields(mapping, alignColumns(row, mapping));
    if (missing.length === 0) {
      const doubt = doubtAboutHeader(row, mapping, header !== undefined || columns !== undefined);
      if (doubt !== undefined) notice(row, doubt);
      return mapping;
    }
    const problem = `the mapping reads ${list(missing)}, but the columns are ${list(row.columns)}`;
    if (missing.length === neededFields(mapping).length) {
      throw new SqoinError('MISSING_COLUMNS', `${problem}; ${CHECK_OPTIONS}`);
    }
    notice(row, problem);
    return mapping;
  };
}

/** A row of words looks like a header, so only a mapping that reads one of them can confirm that it is one. */
function doubtAboutHeader(row: Row, mapping: Mapping, isSettled: boolean): string | undefined {
  const named = [...namedFields(new Syntax(mapping.definition))];
  const cells = asObject(alignColumns(row, mapping)) ?? new Map<string, Json>();
  if (named.some((name) => cells.has(name))) return undefined;
  const columns = list([...cells.keys()]);
  if (named.length > 0)
    return `the mapping reads ${list(named)}, but the columns are ${columns}; ${CHECK_OPTIONS}`;
  const isAlikeWord = ([name, cell]: [string, Json]) =>
    typeof cell === 'string' &&
    !/[\d@_]/.test(name + cell) &&
    /^\p{Lu}/u.test(name) === /^\p{Lu}/u.test(cell);
  if (isSettled || ![...cells].every(isAlikeWord)) return undefined;
  return `the row above, ${columns}, was read as the header; add --no-header if it is data, or --header if it is not`;
}

export function chooseFromRegistry(
  folder: string,
  candidates: Candidate[],
  upcoming: Lookahead<Row | BadRow>,
  { learnOnMiss, schema, bestEffort, save, onNotice }: ChooserOptions,
): Chooser {
  const pick = (row: Row, among = candidates) =>
    pickMapping(among, ({ mapping }) => alignColumns(row, mapping));
  const isMiss = (row: Row) => candidates.every((candidate) => !pick(row, [candidate]));
  let learnedCount = 0;
  const announced = new Set<Mapping>();

  const checked = (row: Row, { name, mapping }: Candidate): Mapping => {
    if (mapping.name !== undefined && !announced.has(mapping)) {
      announced.add(mapping);
      onNotice?.(`using the mapping "${mapping.name}" (${name})`);
    }
    if (row.columns) checkUnambiguous(row.columns, mapping);
    return mapping;
  };

  const learn = async (row: Row, learner: LearnOnMiss, target: Schema): Promise<Mapping> => {
    const others = (await upcoming.peek(SAMPLE_ROWS - 1)).filter(
      (other): other is Row => 'value' in other && isAlike(row, other) && isMiss(other),
    );
    const learned = await learnFromSamples([row, ...others], learner, { schema: target, bestEffort });
    candidates.push(learned);
    const saved = save ? `, and saved it as ${await saveToRegistry(folder, learned)}` : '';
    onNotice?.(`learned a mapping from ${others.length + 1} of the rows${saved}`);
    return checked(row, learned);
  };

  return (row) => {
    const picked = pick(row);
    if (picked) return checked(row, picked);
    if (learnOnMiss && schema && learnedCount++ < MAX_LEARNED) return learn(row, learnOnMiss, schema);
    const advice = wrapperAdvice(row.value, (value) => !isMiss({ place: row.place, value }));
    throw new SqoinError('NO_MAPPING', `no mapping in ${folder} fits${nearest(candidates, row)}${advice}`);
  };
}

function nearest(candidates: readonly Candidate[], row: Row): string {
  const [best] = candidates
    .map(({ name, mapping }) => {
      const missing = missingFields(mapping, alignColumns(row, mapping));
      return { name, missing, share: missing.length / neededFields(mapping).length };
    })
    .sort((a, b) => a.share - b.share);
  return best ? `; the nearest, ${best.name}, needs ${list(best.missing)}` : ', as it holds none';
}
