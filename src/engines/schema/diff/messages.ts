// Compares the request body and the responses of an operation.
import { asObject } from '../../../foundation/json/parse.js';
import type { JsonObject } from '../../../foundation/json/value.js';
import type { ContractEndpoint } from '../contract.js';
import {
  finding,
  listed,
  mapBoth,
  narrowing,
  widening,
  type Both,
  type Finding,
  type Flow,
} from './change.js';
import { compareContent } from './content.js';
import type { Context } from './context.js';
import { pairByKeys } from './pairing.js';
import { compareHeaders } from './parameters.js';
import { findingOf } from './residual.js';

type Responses = ContractEndpoint['responses'];
type Response = NonNullable<ReturnType<Responses['get']>>;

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

const rangeOf = (status: string): string => `${status.charAt(0)}XX`;

export function compareResponses([before, after]: Both<Responses>, flow: Flow, context: Context): Finding[] {
  const compare = (old: string, now: string, path: string): Finding[] => {
    const [first, second] = [before.get(old), after.get(now)];
    return first && second ? compareResponse([first, second], path, flow, context) : [];
  };
  // Whether such a status was, or is still, sent at all is unknown, so a difference is at most a warning.
  const compareWithDefault = (old: string, now: string, path: string): Finding[] =>
    compare(old, now, path)
      .filter(({ severity }) => severity === 'breaking')
      .map((one) => ({ ...one, severity: 'warning' }));

  const findings = [...before.keys()].flatMap((status) => {
    const path = `response.${status}`;
    const same = [status, rangeOf(status)].find((one) => after.has(one));
    if (same === status) return compare(status, status, path);
    if (same) return [finding('info', path, `is now only part of ${same}`), ...compare(status, same, path)];
    const members = [...after.keys()].filter((one) => rangeOf(one) === status);
    if (members.length > 0) return [finding(narrowing(flow), path, `is now limited to ${listed(members)}`)];
    const successor = isSuccess(status)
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
    if (successor) return [removal, ...compare(status, successor, path)];
    return [removal, ...(isSuccess(status) ? [] : compareWithDefault(status, 'default', path))];
  });
  const added = [...after.keys()]
    .filter((status) => !before.has(status))
    .flatMap((status) => {
      const [path, range] = [`response.${status}`, rangeOf(status)];
      if (before.has(range))
        return [
          finding('info', path, `is now described apart from ${range}`),
          ...compare(range, status, path),
        ];
      return [
        finding(widening(flow, isSuccess(status) ? 'warning' : 'info'), path, 'is new'),
        ...(isSuccess(status) ? [] : compareWithDefault('default', status, path)),
      ];
    });
  return [...findings, ...added];
}

function compareResponse(responses: Both<Response>, path: string, flow: Flow, context: Context): Finding[] {
  const [old, now] = responses;
  const sources = [old.source, now.source] as const;
  // A response cannot mark its body as optional, so the receiver of an event now has to send one.
  const needsBody = flow === 'request' && old.content.size === 0 && now.content.size > 0;
  return [
    ...compareHeaders([old.headers, now.headers], path, flow, context),
    ...(needsBody
      ? [finding('breaking', path, 'now needs a body', old.source)]
      : compareContent(responses, path, flow, context)),
    ...compareLinks(sources, path, context),
    ...context.residual.compare(sources, path, ['headers', 'content', 'schema', 'links']),
  ];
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
