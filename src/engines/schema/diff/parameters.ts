// Compares the parameters of a request, and the headers of a response.
import { PARAMETER } from '../../../foundation/http/spec-path.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { ContractEndpoint, Parameter } from '../contract.js';
import { wireFormOf } from '../parameters.js';
import { finding, mapBoth, narrowing, widening, type Both, type Finding, type Flow } from './change.js';
import { compareMediaObjects } from './content.js';
import type { Context } from './context.js';
import { pairByKeys, pairBySimilarity } from './pairing.js';
import { formerNames } from './path-parameters.js';

/** The members of a parameter that `Parameter` stands for. */
const READ =
  'name in required deprecated schema content style explode collectionFormat allowReserved allowEmptyValue'.split(
    ' ',
  );

const pathOf = ({ place, name }: Parameter): string => `${place}.${name}`;

export function compareParameters(
  [before, after]: Both<ContractEndpoint>,
  flow: Flow,
  context: Context,
): Finding[] {
  // A path parameter's name is never sent, so it may change.
  const former = formerNames(before, after) ?? [];
  const inPath = [...after.path.matchAll(PARAMETER)].map(([, name]) => name);
  const keyed = ({ parameters }: ContractEndpoint, nameInPath: (name: string) => string) =>
    parameters.map((one) => ({
      ...one,
      key: `${one.place} ${one.place === 'path' ? nameInPath(one.name) : one.place === 'header' ? one.name.toLowerCase() : one.name}`,
    }));
  const { pairs, ...rest } = pairByKeys(
    keyed(before, String),
    keyed(after, (name) => former[inPath.indexOf(name)] ?? name),
    ({ key }) => key,
  );
  const [removed, added] = mapBoth([rest.removed, rest.added], (some) =>
    some.filter(({ place }) => place !== 'path'),
  );
  const renames = new Map(
    pairBySimilarity(removed, added, (a, b) => Math.max(0, pathSimilarity([a.name], [b.name]) - 0.5)).pairs,
  );
  // The path decides which path parameters there are, so only their declarations can come and go.
  const declarations = (some: readonly Parameter[], message: string) =>
    before.path === after.path
      ? some.filter(({ place }) => place === 'path').map((one) => finding('warning', pathOf(one), message))
      : [];
  return [
    ...[...pairs, ...renames].flatMap((pair) => compareParameter(pair, pathOf(pair[0]), flow, context)),
    ...removed.map((one) => {
      const successor = renames.get(one);
      if (!successor) return removal(one, pathOf(one), flow);
      const suggestion = pathOf(successor);
      const message = `was removed; it seems to be ${suggestion} now`;
      return { ...finding('breaking', pathOf(one), message, one.source), suggestion };
    }),
    ...added.map((one) => addition(one, pathOf(one), flow)),
    ...declarations(rest.removed, 'is no longer declared'),
    ...declarations(rest.added, 'is now declared'),
  ];
}

export function compareHeaders(
  headers: Both<readonly Parameter[]>,
  above: string,
  flow: Flow,
  context: Context,
): Finding[] {
  const { pairs, removed, added } = pairByKeys(...headers, ({ name }) => name.toLowerCase());
  const at = ({ name }: Parameter) => `${above}.$header.${name}`;
  return [
    ...pairs.flatMap((pair) => compareParameter(pair, at(pair[0]), flow, context)),
    ...removed.map((one) => removal(one, at(one), flow)),
    ...added.map((one) => addition(one, at(one), flow)),
  ];
}

const removal = ({ isRequired, source }: Parameter, path: string, flow: Flow): Finding =>
  finding(isRequired && flow !== 'request' ? 'breaking' : 'warning', path, 'was removed', source);

const addition = ({ isRequired, source }: Parameter, path: string, flow: Flow): Finding =>
  isRequired && flow === 'request'
    ? finding('breaking', path, 'is new, and required', source)
    : finding('additive', path, 'is new', source);

function compareParameter(pair: Both<Parameter>, path: string, flow: Flow, context: Context): Finding[] {
  const [before, after] = pair;
  const findings: Finding[] = [];
  const note = (severity: Finding['severity'], message: string) =>
    findings.push(finding(severity, path, message, before.source));
  if (before.isRequired !== after.isRequired)
    note(
      after.isRequired ? narrowing(flow) : widening(flow),
      `is ${after.isRequired ? 'now' : 'no longer'} required`,
    );
  if (before.isDeprecated !== after.isDeprecated)
    note(
      after.isDeprecated ? 'warning' : 'info',
      after.isDeprecated ? 'is deprecated' : 'is no longer deprecated',
    );
  for (const keyword of ['allowReserved', 'allowEmptyValue'] as const)
    if (before[keyword] !== after[keyword])
      note(
        after[keyword] ? widening(flow, 'warning') : narrowing(flow),
        `has its ${keyword} changed from ${String(before[keyword])} to ${String(after[keyword])}`,
      );

  // OpenAPI 2 has a schema's keywords on the parameter itself, and so the schema's residual covers it.
  const hasSchemas = pair.every(({ source }) => source.has('schema') || source.has('content'));
  const [old, now] = mapBoth(
    pair,
    ({ mediaType, style, explode }) => mediaType ?? `${style}${explode ? ', exploded' : ''}`,
  );
  // If a scalar became a list or an object, the change of type says it all.
  if (before.kind === after.kind || before.mediaType !== after.mediaType) {
    if (wireFormOf(before) !== wireFormOf(after))
      note('breaking', `is written another way in the ${before.place}: as ${now}, and no longer as ${old}`);
    else if (old !== now && hasSchemas)
      note('info', `has its style changed from ${old} to ${now}, and is written as before`);
  }
  const sources = mapBoth(pair, ({ source }) => source);
  return [
    ...findings,
    ...context.schemas.compare([before.schema, after.schema], path, flow),
    ...compareMediaObjects(sources, path, flow, context),
    ...(hasSchemas ? context.residual.compare(sources, path, READ) : []),
  ];
}
