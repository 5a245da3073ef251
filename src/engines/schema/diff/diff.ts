import { SqoinError } from '../../../foundation/util/errors.js';
import type { Contract, ContractEndpoint } from '../contract.js';
import { SEVERITIES, finding, listed, type Change, type DiffEntry, type Severity } from './change.js';
import { compareEndpoints } from './endpoints.js';
import { VariantResolver } from './variants.js';
import { jaccardIndex, pairByKey, pairBySimilarity } from './pairing.js';
import { pathPattern } from './path-parameters.js';
import { SchemaDiff } from './schemas.js';

export interface Diff {
  hasDiff: boolean;
  breakingCount: number;
  warningCount: number;
  additiveCount: number;
  /** The part of a semantic version to raise. */
  bump: 'major' | 'minor' | 'patch' | 'none';
  /** The changes, most severe first. */
  changes: Change[];
}

const BUMPS = { breaking: 'major', warning: 'minor', additive: 'minor', info: 'patch' } as const;
const MAX_STEPS = 20_000_000;
const MIN_PATH_SIMILARITY = 0.5;

/** Lists what changed between two versions of an API, and rates each change by its effect on existing consumers. */
export function diffContracts(before: Contract, after: Contract): Diff {
  let steps = 0;
  const countSteps = (count: number): void => {
    steps += count;
    if (steps > MAX_STEPS)
      throw new SqoinError('SPEC_TOO_LARGE', `comparing takes more than ${MAX_STEPS} steps`);
  };
  const resolvers = [
    new VariantResolver(before, countSteps),
    new VariantResolver(after, countSteps),
  ] as const;
  const schemas = {
    request: new SchemaDiff(resolvers, 'request', countSteps),
    response: new SchemaDiff(resolvers, 'response', countSteps),
  };

  const { pairs, moves, removed, added } = pairEndpoints(before, after);
  const changes = [
    ...removed.flatMap((one) => changesOf(one.name, [finding('breaking', '', 'was removed')])),
    ...moves.flatMap(([old, { name: suggestion }]) =>
      changesOf(old.name, [
        { ...finding('breaking', '', `was removed; it seems to be ${suggestion} now`), suggestion },
      ]),
    ),
    ...[...pairs, ...moves].flatMap(([old, now]) => changesOf(old.name, compareEndpoints(old, now, schemas))),
    ...[...added, ...moves.map(([, now]) => now)].flatMap((one) =>
      changesOf(one.name, [finding('additive', '', 'is new')]),
    ),
    ...changesOf('', compareBaseUrls(before.baseUrls, after.baseUrls)),
  ].sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));

  const count = (severity: Severity) => changes.filter((change) => change.severity === severity).length;
  return {
    hasDiff: changes.length > 0,
    breakingCount: count('breaking'),
    warningCount: count('warning'),
    additiveCount: count('additive'),
    bump: changes[0] ? BUMPS[changes[0].severity] : 'none',
    changes,
  };
}

/** Matches the endpoints of two versions. `moves` are the pairs that seem to have changed path or method. */
export function pairEndpoints(before: Contract, after: Contract) {
  const byName = pairByKey(before.endpoints, after.endpoints, ({ name }) => name);
  const byPattern = pairByKey(byName.removed, byName.added, (one) => `${one.method} ${pathPattern(one)}`);
  const { pairs: moves, removed, added } = pairBySimilarity(byPattern.removed, byPattern.added, similarityOf);
  return { pairs: [...byName.pairs, ...byPattern.pairs], moves, removed, added };
}

/** Turns findings into changes. It drops duplicates, which arise when media types or branches share a schema. */
function changesOf(operation: string, findings: readonly DiffEntry[]): Change[] {
  const changes = findings.map(({ severity, path, message, suggestion }) => ({
    severity,
    operation,
    path,
    message: `${path || 'the operation'} ${message}`,
    ...(suggestion !== undefined && { suggestion }),
  }));
  return [...new Map(changes.map((change) => [change.message, change])).values()];
}

/** Scores how likely it is that a new operation replaces a removed one. Zero means that it does not. */
function similarityOf(before: ContractEndpoint, after: ContractEndpoint): number {
  const [a, b] = [outlineOf(before), outlineOf(after)];
  const similarity = jaccardIndex(a.words, b.words);
  if (before.id !== undefined && before.id === after.id) return 2 + similarity;
  return a.pattern === b.pattern && similarity >= MIN_PATH_SIMILARITY ? similarity : 0;
}

/** Whether a move is more than a guess: the operationId is the same, or only the version in the path has changed. */
export const isSureMove = (before: ContractEndpoint, after: ContractEndpoint): boolean =>
  (before.id !== undefined && before.id === after.id) ||
  outlineOf(before).words.join() === outlineOf(after).words.join();

/** A move may change the path's prefix, but not its last literal segment or its number of parameters. */
function outlineOf({ method, path }: ContractEndpoint): { words: string[]; pattern: string } {
  const words = path.split('/').filter((segment) => !/^(|api|v\d\w*|.*\{.*)$/.test(segment));
  return { words, pattern: [method, words.at(-1), path.split('{').length, path.endsWith('}')].join() };
}

function compareBaseUrls(before: readonly string[], after: readonly string[]): DiffEntry[] {
  const gone = before.filter((url) => !after.includes(url));
  // This is only a warning, since consumers tend to take the address from their own settings.
  const message = `no longer include ${listed(gone)}${after.length > 0 ? `; they are ${listed(after)}` : ''}`;
  return gone.length > 0 ? [finding('warning', 'servers', message)] : [];
}
