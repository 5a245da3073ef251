// Rules rate the changes that they know, and each hands what it has not read to the residual comparison (residual.ts).
import { SqoinError } from '../../../foundation/util/errors.js';
import { asObject, memberOf } from '../../../foundation/json/parse.js';
import { formatPath, type Json, type JsonObject } from '../../../foundation/json/value.js';
import type { Contract, ContractEndpoint } from '../contract.js';
import { findNotices } from '../notices.js';
import { finding, mapBoth, type Change, type Finding, type Severity } from './change.js';
import type { Context } from './context.js';
import { DEFINITION_KEYWORDS, Definitions, compareUnused } from './definitions.js';
import { compareEndpoints } from './endpoints.js';
import { pairEndpoints } from './moves.js';
import { pairByKeys } from './pairing.js';
import { report, type OperationFindings, type SharedChange } from './report.js';
import { Residual, describeDifference, findingOf } from './residual.js';
import { SchemaDiff } from './schemas.js';
import { compareBaseUrls, compareServerDetails } from './servers.js';

export { isSureMove, pairEndpoints } from './moves.js';

/** A place where one of the documents is invalid, and how it was read. */
export interface Notice {
  document: 'old' | 'new';
  path: string;
  message: string;
}

export interface Diff {
  hasDiff: boolean;
  breakingCount: number;
  warningCount: number;
  additiveCount: number;
  /** The part of a semantic version to raise. */
  bump: 'major' | 'minor' | 'patch' | 'none';
  /** The changes, most severe first. A change to a shared definition is here once for each place where it shows. */
  changes: Change[];
  /** Each change to a shared definition once, if there is any. */
  shared?: SharedChange[];
  /** If there is no change, the first places where the documents say the same in other words. */
  rewritten?: string[];
  notices?: Notice[];
}

const BUMPS = { breaking: 'major', warning: 'minor', additive: 'minor', info: 'patch' } as const;
const MAX_STEPS = 20_000_000;
const MAX_REWRITTEN = 20;
/** The members of a document that `Contract` stands for. */
const READ = [
  ...'openapi swagger paths webhooks x-webhooks servers host basePath security consumes produces'.split(' '),
  ...DEFINITION_KEYWORDS,
];

/** Lists what changed between two versions of an API, and rates each change by its effect on existing consumers. */
export function diffContracts(before: Contract, after: Contract): Diff {
  let steps = 0;
  const countSteps = (count: number): void => {
    steps += count;
    if (steps > MAX_STEPS)
      throw new SqoinError('SPEC_TOO_LARGE', `comparing takes more than ${MAX_STEPS} steps`);
  };
  const contracts = [before, after] as const;
  const documents = mapBoth(contracts, ({ document }) => document);
  const [residual, literal] = [new Residual(countSteps, documents), new Residual(countSteps)];
  const schemas = new SchemaDiff(contracts, residual, countSteps);
  const context = { contracts, schemas, residual, countSteps };

  const operations = [...compareOperations(context), ...compareWebhooks(context)];
  const definitions = mapBoth(documents, (document) => new Definitions(document));
  const general = [...compareDocuments(context), ...compareUnused(definitions, schemas.compared, literal)];
  const { changes, shared } = report([...operations, { operation: '', findings: general }], definitions);

  const differences = changes.length > 0 ? [] : literal.differences(documents);
  const rewritten = [...new Set(differences.slice(0, MAX_REWRITTEN).map(({ path }) => formatPath(path)))];
  const notices = (['old', 'new'] as const).flatMap((document, side) =>
    findNotices(documents[side] ?? null).map((notice) => ({ document, ...notice })),
  );
  const count = (severity: Severity) => changes.filter((change) => change.severity === severity).length;
  return {
    hasDiff: changes.length > 0,
    breakingCount: count('breaking'),
    warningCount: count('warning'),
    additiveCount: count('additive'),
    bump: changes[0] ? BUMPS[changes[0].severity] : 'none',
    changes,
    ...(shared.length > 0 && { shared }),
    ...(rewritten.length > 0 && { rewritten }),
    ...(notices.length > 0 && { notices }),
  };
}

const of = ({ name }: ContractEndpoint, findings: Finding[]): OperationFindings => ({
  operation: name,
  findings,
});
const removal = (one: ContractEndpoint) => of(one, [finding('breaking', '', 'was removed')]);
const addition = (one: ContractEndpoint) => of(one, [finding('additive', '', 'is new')]);

function compareOperations(context: Context): OperationFindings[] {
  const { pairs, moves, removed, added } = pairEndpoints(...context.contracts);
  return [
    ...removed.map(removal),
    ...moves.map(([old, { name: suggestion }]) =>
      of(old, [{ ...finding('breaking', '', `was removed; it seems to be ${suggestion} now`), suggestion }]),
    ),
    ...[...pairs, ...moves].map((pair) => of(pair[0], compareEndpoints(pair, 'request', context))),
    ...[...added, ...moves.map(([, now]) => now)].map(addition),
  ];
}

function compareWebhooks(context: Context): OperationFindings[] {
  const { pairs, removed, added } = pairByKeys(
    ...mapBoth(context.contracts, (one) => one.webhooks),
    ({ name }) => name,
  );
  return [
    ...removed.map(removal),
    ...pairs.map((pair) => of(pair[0], compareEndpoints(pair, 'event', context))),
    ...added.map(addition),
  ].map(({ operation, findings }) => ({ operation: `webhook ${operation}`, findings }));
}

/** Compares what belongs to no operation. */
function compareDocuments({ contracts, residual }: Context): Finding[] {
  const roots = mapBoth(contracts, ({ document }) => asObject(document));
  const isSameDialect = roots[0]?.has('swagger') === roots[1]?.has('swagger');
  const versions = mapBoth(roots, (root) =>
    only(root, (key) => isSameDialect && /^(openapi|swagger)$/.test(key)),
  );
  const withOperations = new Set(contracts.flatMap(({ endpoints }) => endpoints.map(({ path }) => path)));
  const otherPaths = mapBoth(contracts, ({ document }) =>
    only(asObject(memberOf(document, 'paths')), (path) => !withOperations.has(path)),
  );
  const notSections = mapBoth(roots, (root) =>
    only(asObject(root?.get('components')), (_, value) => !asObject(value)),
  );
  return [
    ...compareBaseUrls(mapBoth(contracts, ({ baseUrls }) => baseUrls)),
    ...compareServerDetails(roots, residual),
    ...residual.differences(versions).map((one) => finding('info', '', describeDifference(one))),
    ...residual.differences(otherPaths, 'extensible names').map((one) => findingOf(one, 'paths')),
    ...residual.compare(notSections, 'components'),
    ...residual.compare(roots, '', isSameDialect ? READ : [...READ, 'schemes']),
  ];
}

const only = (members: JsonObject | undefined, isKept: (key: string, value: Json) => boolean): JsonObject =>
  new Map<string, Json>([...(members ?? [])].filter(([key, value]) => isKept(key, value)));
