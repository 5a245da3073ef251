// Compares the request body and the responses of an operation.
import { asObject } from '../../../foundation/json/parse.js';
import type { JsonObject } from '../../../foundation/json/value.js';
import type { ContractEndpoint } from '../contract.js';
import { finding, mapBoth, narrowing, widening, type Both, type Finding, type Flow } from './change.js';
import { compareContent } from './content.js';
import type { Context } from './context.js';
import { pairByKeys } from './pairing.js';
import { compareHeaders } from './parameters.js';
import { findingOf } from './residual.js';

export function compareRequests(
  requests: Both<ContractEndpoint['request']>,
  flow: Flow,
  context: Context,
): Finding[] {
  const [before, after] = requests;
  if (after.content.size === 0 && before.content.size > 0)
    return [finding('breaking', 'request', 'no longer has a body')];
  const requirement = after.isRequired
    ? finding(narrowing(flow), 'request', 'is now required', before.source)
    : finding(widening(flow), 'request', 'is no longer required', before.source);
  return [
    ...(before.isRequired === after.isRequired ? [] : [requirement]),
    ...compareContent(requests, 'request', flow, context),
    ...context.residual.compare([before.source, after.source], 'request', [
      'required',
      'content',
      'in',
      'name',
      'schema',
    ]),
  ];
}

const isSuccess = (status: string): boolean => status.startsWith('2');

export function compareResponses(
  [before, after]: Both<ContractEndpoint['responses']>,
  flow: Flow,
  context: Context,
): Finding[] {
  const findings = [...before].flatMap(([status, old]) => {
    const path = `response.${status}`;
    const same = [status, `${status.charAt(0)}XX`].find((one) => after.has(one));
    const successor =
      isSuccess(status) && same === undefined
        ? [...after.keys()].find((one) => isSuccess(one) && !before.has(one))
        : undefined;
    const removal: Finding = {
      ...finding(
        isSuccess(status) ? 'breaking' : flow === 'request' ? 'warning' : 'info',
        path,
        `was removed${successor ? `; it seems to be ${successor} now` : ''}`,
      ),
      suggestion: successor && `response.${successor}`,
    };
    const now = after.get(same ?? successor ?? '');
    if (!now) return [removal];
    const sources = [old.source, now.source] as const;
    return [
      ...(same === status ? [] : [same ? finding('info', path, `is now only part of ${same}`) : removal]),
      ...compareHeaders([old.headers, now.headers], path, flow, context),
      ...compareContent([old, now], path, flow, context),
      ...compareLinks(sources, path, context),
      ...context.residual.compare(sources, path, ['headers', 'content', 'schema', 'links']),
    ];
  });
  const added = [...after.keys()]
    .filter((status) => !before.has(status))
    .map((status) =>
      finding(widening(flow, isSuccess(status) ? 'warning' : 'info'), `response.${status}`, 'is new'),
    );
  return [...findings, ...added];
}

/** A link only describes how to call another operation, so losing one breaks no request. */
function compareLinks(
  responses: Both<JsonObject | undefined>,
  above: string,
  { residual }: Context,
): Finding[] {
  const links = mapBoth(responses, (response) => [...(asObject(response?.get('links')) ?? [])]);
  const { pairs, removed, added } = pairByKeys(...links, ([name]) => name);
  const at = (name: string) => `${above}.$link.${name}`;
  return [
    ...removed.map(([name]) => finding('warning', at(name), 'was removed')),
    ...added.map(([name]) => finding('additive', at(name), 'is new')),
    ...pairs.flatMap(([[name, old], [, now]]) =>
      residual.differences([old, now], 'link').map((one) => findingOf(one, at(name))),
    ),
  ];
}
