import { SqoinError } from '../../../foundation/util/errors.js';
import type { Contract, Endpoint } from '../contract.js';
import { SEVERITIES, listed, type Change, type Finding, type Severity } from './change.js';
import { compareEndpoints } from './endpoints.js';
import { Forms } from './forms.js';
import { overlap, pairByKey, pairByLikeness } from './pairing.js';
import { formOf } from './path-parameters.js';
import { SchemaDiff } from './schemas.js';

export interface Diff {
  hasDiff: boolean;
  breakingCount: number;
  warningCount: number;
  additiveCount: number;
  /** The part of a semantic version to raise. */
  bump: 'major' | 'minor' | 'patch' | 'none';
  /** Worst first. */
  changes: Change[];
}

const BUMPS = { breaking: 'major', warning: 'minor', additive: 'minor', info: 'patch' } as const;
const MAX_STEPS = 20_000_000;
const MIN_LIKENESS_OF_PATHS = 0.5;

/** What the new version of an API means for consumers of the old. */
export function diffContracts(before: Contract, after: Contract): Diff {
  let steps = 0;
  const spend = (count: number): void => {
    steps += count;
    if (steps > MAX_STEPS)
      throw new SqoinError('SPEC_TOO_LARGE', `comparing takes more than ${MAX_STEPS} steps`);
  };
  const forms = [new Forms(before, spend), new Forms(after, spend)] as const;
  const schemas = {
    request: new SchemaDiff(forms, 'request', spend),
    response: new SchemaDiff(forms, 'response', spend),
  };

  const { pairs, moves, removed, added } = pairEndpoints(before, after);
  const changes = [
    ...removed.flatMap((one) =>
      about(one.name, [{ severity: 'breaking', path: '', message: 'was removed' }]),
    ),
    ...moves.flatMap(([old, { name: suggestion }]) =>
      about(old.name, [
        {
          severity: 'breaking',
          path: '',
          message: `was removed; it seems to be ${suggestion} now`,
          suggestion,
        },
      ]),
    ),
    ...[...pairs, ...moves].flatMap(([old, now]) => about(old.name, compareEndpoints(old, now, schemas))),
    ...[...added, ...moves.map(([, now]) => now)].flatMap((one) =>
      about(one.name, [{ severity: 'additive', path: '', message: 'is new' }]),
    ),
    ...about('', compareBaseUrls(before.baseUrls, after.baseUrls)),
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

/** `moves` are the operations that seem to be at another path or method now. */
export function pairEndpoints(before: Contract, after: Contract) {
  const byName = pairByKey(before.endpoints, after.endpoints, ({ name }) => name);
  const byForm = pairByKey(byName.removed, byName.added, (one) => `${one.method} ${formOf(one)}`);
  const { pairs: moves, removed, added } = pairByLikeness(byForm.removed, byForm.added, likenessOf);
  return { pairs: [...byName.pairs, ...byForm.pairs], moves, removed, added };
}

/** Each once, though several media types or branches may show it, and with a message that stands alone. */
function about(operation: string, findings: readonly Finding[]): Change[] {
  const changes = findings.map(({ severity, path, message, suggestion }) => ({
    severity,
    operation,
    path,
    message: `${path || 'the operation'} ${message}`,
    ...(suggestion !== undefined && { suggestion }),
  }));
  return [...new Map(changes.map((change) => [change.message, change])).values()];
}

/** Of an operation that is gone and one that is new. */
function likenessOf(before: Endpoint, after: Endpoint): number {
  const [a, b] = [outlineOf(before), outlineOf(after)];
  const likeness = overlap(a.words, b.words);
  if (before.id !== undefined && before.id === after.id) return 2 + likeness;
  return a.form === b.form && likeness >= MIN_LIKENESS_OF_PATHS ? likeness : 0;
}

/** Whether a move is more than a guess: the operationId is the same, or only the version in the path has changed. */
export const isSureMove = (before: Endpoint, after: Endpoint): boolean =>
  (before.id !== undefined && before.id === after.id) ||
  outlineOf(before).words.join() === outlineOf(after).words.join();

/** A move may change the version and what lies above, but not what the path ends in, nor how many ids it has. */
function outlineOf({ method, path }: Endpoint): { words: string[]; form: string } {
  const words = path.split('/').filter((segment) => !/^(|api|v\d\w*|.*\{.*)$/.test(segment));
  return { words, form: [method, words.at(-1), path.split('{').length, path.endsWith('}')].join() };
}

function compareBaseUrls(before: readonly string[], after: readonly string[]): Finding[] {
  const gone = before.filter((url) => !after.includes(url));
  // Only a warning, since consumers tend to take the address from their own settings.
  const message = `no longer include ${listed(gone)}${after.length > 0 ? `; they are ${listed(after)}` : ''}`;
  return gone.length > 0 ? [{ severity: 'warning', path: 'servers', message }] : [];
}
