// Compares two versions of one operation, webhook or callback.
import type { JsonObject } from '../../../foundation/json/value.js';
import type { ContractEndpoint } from '../contract.js';
import { finding, mapBoth, type Both, type Finding } from './change.js';
import type { Context } from './context.js';
import { compareRequests, compareResponses } from './messages.js';
import { pairByKeys } from './pairing.js';
import { compareParameters } from './parameters.js';
import { pathPattern, withFormerNames } from './path-parameters.js';
import { compareSecurity } from './security.js';
import { compareOwnUrls, compareServerDetails } from './servers.js';

/** The members of an operation that `ContractEndpoint` stands for. */
const READ =
  'operationId deprecated servers security parameters requestBody responses callbacks consumes produces'.split(
    ' ',
  );
const READ_IN_PATH = 'get put post delete options head patch trace servers parameters'.split(' ');

/** `flow` is that of the request: `event` if the provider makes the call. `above` are the enclosing operations. */
export function compareEndpoints(
  endpoints: Both<ContractEndpoint>,
  flow: 'request' | 'event',
  context: Context,
  above: readonly Both<JsonObject>[] = [],
): Finding[] {
  const [before, after] = endpoints;
  const sources = mapBoth(endpoints, ({ source }) => source);
  // A callback can lead back to itself through a reference.
  if (above.some(([old, now]) => old === before.source && now === after.source)) return [];
  const owners = mapBoth(endpoints, ({ source, pathItem }) => (source.has('servers') ? source : pathItem));
  return [
    ...compareIdentity(before, after),
    ...compareOwnUrls([before.baseUrls, after.baseUrls]),
    ...compareServerDetails(owners, context.residual),
    ...compareSecurity(endpoints, flow, context),
    ...compareParameters(endpoints, flow, context),
    ...compareRequests([before.request, after.request], flow, context),
    ...compareResponses(
      [before.responses, after.responses],
      flow === 'event' ? 'request' : 'response',
      context,
    ),
    ...compareCallbacks(endpoints, flow === 'event' ? 'request' : 'event', context, [...above, sources]),
    ...context.residual.compare(sources, '', READ),
    ...context.residual.compare([before.pathItem, after.pathItem], '', READ_IN_PATH),
  ];
}

function compareIdentity(before: ContractEndpoint, after: ContractEndpoint): Finding[] {
  const findings: Finding[] = [];
  if (after.isDeprecated && !before.isDeprecated) findings.push(finding('warning', '', 'is deprecated'));
  if (before.isDeprecated && !after.isDeprecated)
    findings.push(finding('info', '', 'is no longer deprecated'));
  if (before.id !== after.id)
    findings.push(
      finding('info', '', `has its operationId changed from ${before.id ?? 'none'} to ${after.id ?? 'none'}`),
    );
  if (pathPattern(before) === pathPattern(after) && withFormerNames(before, after) !== before.path)
    findings.push(finding('breaking', '', `has its path parameters in another order: ${after.path}`));
  return findings;
}

/** Callbacks that refer to each other can form more chains than could be followed, so each counts as many steps. */
const STEPS_PER_CALLBACK = 500;

function compareCallbacks(
  [before, after]: Both<ContractEndpoint>,
  flow: 'request' | 'event',
  context: Context,
  above: readonly Both<JsonObject>[],
): Finding[] {
  const { pairs, removed, added } = pairByKeys(
    before.callbacks,
    after.callbacks,
    ({ callback, name }) => `${callback} ${name}`,
    ({ name }) => name,
    ({ callback, method }) => `${callback} ${method}`,
  );
  context.countSteps(pairs.length * above.length * STEPS_PER_CALLBACK);
  const at = ({ callback, method }: (typeof removed)[number]) =>
    `callback.${callback}.${method.toLowerCase()}`;
  return [
    ...removed.map((one) => finding('breaking', at(one), 'was removed')),
    ...added.map((one) => finding('additive', at(one), 'is new')),
    ...pairs.flatMap(([old, now]) => {
      const inside = (path: string) => (path === '' ? at(old) : `${at(old)}.${path}`);
      return [
        ...(old.path === now.path
          ? []
          : [finding('breaking', '', `has its URL changed from ${old.path} to ${now.path}`)]),
        ...(old.callback === now.callback ? [] : [finding('info', '', `is now named ${now.callback}`)]),
        ...compareEndpoints([old, now], flow, context, above),
      ].map((one) => ({
        ...one,
        path: inside(one.path),
        suggestion: one.suggestion && inside(one.suggestion),
      }));
    }),
  ];
}
