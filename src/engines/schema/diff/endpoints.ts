// Compares two versions of one operation.
import { PARAMETER } from '../../../foundation/http/spec-path.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Direction } from '../extract.js';
import { isJsonType } from '../openapi.js';
import type { MediaTypes, ContractEndpoint, Parameter } from '../contract.js';
import { finding, listed, narrowing, widening, type DiffEntry } from './change.js';
import { pairByKey, pairBySimilarity } from './pairing.js';
import { pathPattern, formerNames, withFormerNames } from './path-parameters.js';
import type { SchemaDiff } from './schemas.js';

type SchemaDiffs = Record<Direction, SchemaDiff>;

export function compareEndpoints(
  before: ContractEndpoint,
  after: ContractEndpoint,
  schemas: SchemaDiffs,
): DiffEntry[] {
  const isNowDeprecated = after.isDeprecated && !before.isDeprecated;
  return [
    ...(isNowDeprecated ? [finding('warning', '', 'is deprecated')] : []),
    ...(before.id !== undefined && before.id !== after.id
      ? [finding('info', '', `has its operationId changed from ${before.id} to ${after.id ?? 'none'}`)]
      : []),
    ...(pathPattern(before) === pathPattern(after) && withFormerNames(before, after) !== before.path
      ? [finding('breaking', '', `has its path parameters in another order: ${after.path}`)]
      : []),
    ...(before.baseUrls.join() === after.baseUrls.join()
      ? []
      : [finding('warning', 'servers', `are now ${listed(after.baseUrls) || 'those of the whole API'}`)]),
    ...compareSecurity(before.security, after.security),
    ...compareParameters(before, after, schemas.request),
    ...compareRequests(before.request, after.request, schemas.request),
    ...compareResponses(before.responses, after.responses, schemas.response),
  ];
}

type Requirement = ContractEndpoint['security'][number];

function compareSecurity(before: readonly Requirement[], after: readonly Requirement[]): DiffEntry[] {
  const suffices = (had: Requirement, needed: Requirement) =>
    [...needed].every(
      ([scheme, scopes]) => had.has(scheme) && scopes.every((scope) => had.get(scheme)?.includes(scope)),
    );
  const describe = (way: Requirement) =>
    [...way]
      .map(([scheme, scopes]) => (scopes.length > 0 ? `${scheme} (${listed(scopes)})` : scheme))
      .join(' and ') || 'no credential';
  const only = (these: readonly Requirement[], others: readonly Requirement[]) =>
    these.filter((had) => !others.some((needed) => suffices(had, needed))).map(describe);
  const needs = after.map(describe).join(', or ');
  return [
    ...only(before, after).map((way) =>
      finding('breaking', 'security', `can no longer be met with ${way}; it needs ${needs}`),
    ),
    ...only(after, before).map((way) => finding('additive', 'security', `can now be met with ${way}`)),
  ];
}

const pathOf = ({ place, name }: Parameter): string => `${place}.${name}`;

function compareParameters(
  before: ContractEndpoint,
  after: ContractEndpoint,
  schemas: SchemaDiff,
): DiffEntry[] {
  // A path parameter's name is never sent, so it may change.
  const former = formerNames(before, after) ?? [];
  const inPath = [...after.path.matchAll(PARAMETER)].map(([, name]) => name);
  const keyed = ({ parameters }: ContractEndpoint, nameInPath: (name: string) => string) =>
    parameters.map((one) => ({
      ...one,
      key: `${one.place} ${one.place === 'path' ? nameInPath(one.name) : one.place === 'header' ? one.name.toLowerCase() : one.name}`,
    }));
  const { pairs, ...rest } = pairByKey(
    keyed(before, String),
    keyed(after, (name) => former[inPath.indexOf(name)] ?? ''),
    ({ key }) => key,
  );
  const [removed = [], added = []] = [rest.removed, rest.added].map((some) =>
    some.filter(({ place }) => place !== 'path'),
  );
  const renames = new Map(
    pairBySimilarity(removed, added, (a, b) => Math.max(0, pathSimilarity([a.name], [b.name]) - 0.5)).pairs,
  );
  return [
    ...[...pairs, ...renames].flatMap(([old, now]) => [
      ...compareRequired(old, now, pathOf(old), 'request'),
      ...(old.style && now.style && old.style !== now.style
        ? [finding('breaking', pathOf(old), 'is written another way in the query')]
        : []),
      ...schemas.compare(old.schema, now.schema, pathOf(old)),
    ]),
    ...removed.map((one) => {
      const successor = renames.get(one);
      if (!successor) return finding('warning', pathOf(one), 'was removed');
      const suggestion = pathOf(successor);
      return {
        ...finding('breaking', pathOf(one), `was removed; it seems to be ${suggestion} now`),
        suggestion,
      };
    }),
    ...added.map((one) =>
      one.isRequired
        ? finding('breaking', pathOf(one), 'is new, and required')
        : finding('additive', pathOf(one), 'is new'),
    ),
  ];
}

function compareRequired(
  before: { isRequired: boolean },
  after: { isRequired: boolean },
  path: string,
  direction: Direction,
): DiffEntry[] {
  if (before.isRequired === after.isRequired) return [];
  return [
    after.isRequired
      ? finding(narrowing(direction), path, 'is now required')
      : finding(widening(direction), path, 'is no longer required'),
  ];
}

function compareRequests(
  before: ContractEndpoint['request'],
  after: ContractEndpoint['request'],
  schemas: SchemaDiff,
): DiffEntry[] {
  if (after.content.size === 0)
    return before.content.size === 0 ? [] : [finding('breaking', 'request', 'no longer has a body')];
  return [
    ...compareRequired(before, after, 'request', 'request'),
    ...compareContent(before.content, after.content, 'request', schemas),
  ];
}

function compareContent(
  before: MediaTypes,
  after: MediaTypes,
  path: string,
  schemas: SchemaDiff,
): DiffEntry[] {
  const counterpart = (type: string, others: MediaTypes) =>
    [type, type.replace(/\/.*/, '/*'), '*/*'].find((one) => others.has(one));
  return [
    ...[...before].flatMap(([type, schema]) => {
      const same = counterpart(type, after);
      // If one JSON media type replaces another, their schemas are still compared.
      const now = after.get(
        same ?? [...after.keys()].find((other) => isJsonType(type) && isJsonType(other)) ?? '',
      );
      const severity = type === '*/*' && now !== undefined ? 'warning' : 'breaking';
      return [
        ...(same === undefined ? [finding(severity, path, `can no longer be ${type}`)] : []),
        ...(now === undefined ? [] : schemas.compare(schema, now, path)),
      ];
    }),
    ...[...after.keys()]
      .filter((type) => !counterpart(type, before))
      .map((type) => finding('additive', path, `can now be ${type}`)),
  ];
}

function compareResponses(
  before: ContractEndpoint['responses'],
  after: ContractEndpoint['responses'],
  schemas: SchemaDiff,
): DiffEntry[] {
  const isSuccess = (status: string) => status.startsWith('2');
  const findings = [...before].flatMap(([status, old]) => {
    const path = `response.${status}`;
    const same = after.get(status) ?? after.get(`${status.charAt(0)}XX`);
    const successor =
      isSuccess(status) && !same
        ? [...after.keys()].find((one) => isSuccess(one) && !before.has(one))
        : undefined;
    const removal = {
      ...finding(
        isSuccess(status) ? 'breaking' : 'info',
        path,
        `was removed${successor ? `; it seems to be ${successor} now` : ''}`,
      ),
      ...(successor && { suggestion: `response.${successor}` }),
    };
    const now = same ?? after.get(successor ?? '');
    if (!now) return [removal];
    const headers = compareHeaders(old.headers, now.headers, path, schemas);
    return [
      ...(same ? [] : [removal]),
      ...headers,
      ...compareContent(old.content, now.content, path, schemas),
    ];
  });
  const added = [...after.keys()].filter((status) => !before.has(status));
  return [
    ...findings,
    ...added.map((status) => finding(isSuccess(status) ? 'warning' : 'info', `response.${status}`, 'is new')),
  ];
}

function compareHeaders(
  before: readonly Parameter[],
  after: readonly Parameter[],
  above: string,
  schemas: SchemaDiff,
): DiffEntry[] {
  const { pairs, removed, added } = pairByKey(before, after, ({ name }) => name.toLowerCase());
  const at = ({ name }: Parameter) => `${above}.$header.${name}`;
  return [
    ...pairs.flatMap(([old, now]) => [
      ...compareRequired(old, now, at(old), 'response'),
      ...schemas.compare(old.schema, now.schema, at(old)),
    ]),
    ...removed.map((one) => finding(one.isRequired ? 'breaking' : 'warning', at(one), 'was removed')),
    ...added.map((one) => finding('additive', at(one), 'is new')),
  ];
}
