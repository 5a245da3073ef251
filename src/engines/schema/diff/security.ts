// Compares the credentials that an operation needs, and how a consumer obtains them.
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { textsIn, type ContractEndpoint } from '../contract.js';
import { finding, listed, mapBoth, type Both, type Finding, type Flow } from './change.js';
import type { Context } from './context.js';
import { pairByKeys, removedAndAdded } from './pairing.js';

type Requirement = ContractEndpoint['security'][number];

const PROVIDERS = new Set<unknown>(['oauth2', 'openIdConnect']);

export function compareSecurity(endpoints: Both<ContractEndpoint>, flow: Flow, context: Context): Finding[] {
  const ways = mapBoth(endpoints, ({ source }, side) => {
    const stated = source.get('security') ?? memberOf(context.contracts[side].document, 'security');
    return (asList(stated) ?? []).map((way) => [...(asObject(way) ?? [])]);
  });
  const schemes = mapBoth(ways, (some, side) =>
    [...new Set(some.flat().map(([name]) => name))].flatMap((name) => {
      const scheme = context.contracts[side].securitySchemes.get(name);
      return scheme ? [{ name, ...scheme }] : [];
    }),
  );
  const { pairs, removed, added } = pairByKeys(
    ...schemes,
    ({ name, description }) => `${name} ${description}`,
    ({ description }) => description,
  );
  // Tokens are all sent alike, so if there are several providers, their names in the old version tell them apart.
  const isProvider = ({ source }: { source: JsonObject }) => PROVIDERS.has(asText(source.get('type')));
  const hasProviders = schemes.some((some) => some.filter(isProvider).length > 1);
  const formerNames = new Map(pairs.map(([old, now]) => [now, old.name]));
  const needs = mapBoth(ways, (some, side) => {
    if (!hasProviders || some.length === 0) return endpoints[side].security;
    const labels = new Map(
      schemes[side].map((one) => [
        one.name,
        isProvider(one) ? `${one.description} from ${formerNames.get(one) ?? one.name}` : one.description,
      ]),
    );
    return some.map(
      (way) => new Map(way.map(([name, scopes]) => [labels.get(name) ?? name, textsIn(scopes)])),
    );
  });
  const requirements = compareRequirements(...needs, flow);
  // An alternative may be implied by a weaker one.
  const unexplained = requirements.length > 0 ? { removed: [], added: [] } : { removed, added };
  return [
    ...requirements,
    ...unexplained.removed.map(({ name }) => finding('warning', `security.${name}`, 'is no longer listed')),
    ...unexplained.added.map(({ name }) => finding('info', `security.${name}`, 'is now listed')),
    ...pairs.flatMap(([old, now]) =>
      compareSchemes([old.source, now.source], context).map((one) => ({
        ...one,
        path: `security.${old.name}${one.path}`,
        origin: { node: old.source, step: one.path },
      })),
    ),
  ];
}

const suffices = (had: Requirement, needed: Requirement): boolean =>
  [...needed].every(
    ([scheme, scopes]) => had.has(scheme) && scopes.every((scope) => had.get(scheme)?.includes(scope)),
  );

const describe = (way: Requirement): string =>
  [...way]
    .map(([scheme, scopes]) => (scopes.length > 0 ? `${scheme} (${listed(scopes)})` : scheme))
    .join(' and ') || 'no credential';

function compareRequirements(
  before: readonly Requirement[],
  after: readonly Requirement[],
  flow: Flow,
): Finding[] {
  const only = (these: readonly Requirement[], others: readonly Requirement[], test = suffices) =>
    these.filter((had) => !others.some((needed) => test(had, needed))).map(describe);
  const [lost, gained] = [only(before, after), only(after, before)];
  const needs = after.map(describe).join(', or ');
  if (lost.length + gained.length === 0) {
    const isSame = (a: Requirement, b: Requirement) => suffices(a, b) && suffices(b, a);
    const isRestated = only(before, after, isSame).length + only(after, before, isSame).length > 0;
    return isRestated ? [finding('info', 'security', `now lists ${needs}`)] : [];
  }
  // The provider authenticates an event, and the consumer may refuse a credential that it does not expect.
  if (flow === 'event')
    return [
      ...gained.map((way) => finding('breaking', 'security', `may now be met with ${way}`)),
      ...lost.map((way) => finding('info', 'security', `is no longer met with only ${way}`)),
    ];
  return [
    ...lost.map((way) =>
      finding('breaking', 'security', `can no longer be met with ${way}; it needs ${needs}`),
    ),
    ...gained.map((way) => finding('additive', 'security', `can now be met with ${way}`)),
  ];
}

/** OpenAPI 2 has one flow, whose members are on the scheme itself, and other names for two of the flows. */
const OLD_FLOW = ['flow', 'authorizationUrl', 'tokenUrl', 'scopes'];
const OLD_FLOW_NAMES = new Map([
  ['application', 'clientCredentials'],
  ['accessCode', 'authorizationCode'],
]);

function flowsOf(scheme: JsonObject): [name: string, flow: JsonObject | undefined][] {
  const name = asText(scheme.get('flow'));
  if (name === undefined)
    return [...(asObject(scheme.get('flows')) ?? [])]
      .filter(([key]) => !key.startsWith('x-'))
      .map(([key, flow]) => [key, asObject(flow)]);
  const members = [...scheme].filter(([key]) => key !== 'flow' && OLD_FLOW.includes(key));
  return [[OLD_FLOW_NAMES.get(name) ?? name, new Map<string, Json>(members)]];
}

/** Compares two schemes whose credentials are sent alike. The paths are relative to the scheme. */
function compareSchemes(schemes: Both<JsonObject>, { residual }: Context): Finding[] {
  const { pairs, removed, added } = pairByKeys(...mapBoth(schemes, flowsOf), ([name]) => name);
  const types = schemes.map((scheme) => asText(scheme.get('type')));
  const read = [
    'flows',
    ...(schemes.some((scheme) => scheme.has('flow')) ? OLD_FLOW : []),
    ...(types.includes('apiKey') ? ['in', 'name'] : []),
    ...(types.includes('http') ? ['type', 'scheme'] : []),
  ];
  return [
    ...removed.map(([name]) => finding('breaking', `.${name}`, 'was removed')),
    ...added.map(([name]) => finding('additive', `.${name}`, 'is new')),
    ...pairs.flatMap(([[name, old], [, now]]) => [
      ...compareFlows([old, now], `.${name}`),
      ...residual.compare([old, now], `.${name}`, ['scopes', ...URLS]),
    ]),
    ...residual.compare(schemes, '', read),
  ];
}

const URLS = ['authorizationUrl', 'tokenUrl', 'refreshUrl'];

function compareFlows(flows: Both<JsonObject | undefined>, path: string): Finding[] {
  const [gone, added] = removedAndAdded(
    ...mapBoth(flows, (flow) => asObject(flow?.get('scopes'))?.keys() ?? []),
  );
  return [
    ...URLS.flatMap((keyword) => {
      const [old, now] = mapBoth(flows, (flow) => listed([asText(flow?.get(keyword)) ?? 'none']));
      if (asText(flows[0]?.get(keyword)) === asText(flows[1]?.get(keyword))) return [];
      // As with servers, consumers tend to take the address from their own settings.
      return finding(
        old === 'none' ? 'additive' : 'warning',
        path,
        `has its ${keyword} changed from ${old} to ${now}`,
      );
    }),
    ...(gone.length > 0 ? [finding('warning', path, `no longer offers the scopes ${listed(gone)}`)] : []),
    ...(added.length > 0 ? [finding('additive', path, `now offers the scopes ${listed(added)}`)] : []),
  ];
}
