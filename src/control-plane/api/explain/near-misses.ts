// Compares a request that has no answer with the logged requests for the same path.
import type { RequestIdentity } from '../../../data-plane/recording/identity.js';
import type { Recording, StoredRequest } from '../../../data-plane/recording/recording.js';
import { isSignificantHeader } from '../../../data-plane/recording/request-inputs.js';
import { header, toHeaderMap } from '../../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../../foundation/http/query.js';

export interface MissedRequest {
  /** The request with its secrets removed, as those in the log are. */
  request: StoredRequest;
  origin: string;
  identity: RequestIdentity;
}

const MAX_NAMED = 3;
const MAX_VALUE_LENGTH = 100;

/** Returns a sentence for each way in which the closest recording differs. `samePath` is newest first. */
export function nearMisses(missed: MissedRequest, samePath: readonly Recording[]): string[] {
  const { request, origin, identity } = missed;
  const live = samePath.filter(
    ({ mode, consumerRequest, consumerResponse }) =>
      mode === 'live' && consumerRequest.method === request.method && consumerResponse.status < 500,
  );
  if (live.length === 0) return [];
  const sameApi = live.filter((one) => (one.origin ?? origin) === origin);
  if (sameApi.length === 0) {
    const others = [...new Set(live.map((one) => one.origin))].slice(0, MAX_NAMED);
    return [
      `This path was recorded only for ${others.join(', ')}, and this request is for ${origin || 'no host'}.`,
    ];
  }
  const own = sameApi.filter(({ caller }) => caller === identity.caller);
  if (own.length === 0)
    return [
      'This path was recorded only for other callers, and callers never share recordings. Give the same credentials as the caller does, or set callers.jwt or issuesTokens if its tokens rotate.',
    ];
  const [closest = []] = own
    .map((one) => differences(missed, one.consumerRequest))
    .sort((a, b) => a.length - b.length);
  return closest.slice(0, MAX_NAMED).map((difference) => `This caller's closest recording ${difference}.`);
}

function differences({ request, identity }: MissedRequest, recorded: StoredRequest): string[] {
  const [asked, seen] = [inputsOf(request, identity), inputsOf(recorded, identity)];
  const names = [...new Set([...asked.keys(), ...seen.keys()])].filter(
    (name) => asked.get(name) !== seen.get(name),
  );
  const show = (name: string, value: string | undefined) =>
    value === undefined ? `no ${name} header` : `"${name}: ${value.slice(0, MAX_VALUE_LENGTH)}"`;
  return [
    ...(names.some(isParameter)
      ? [`has another query: ${recorded.target.slice(0, 2 * MAX_VALUE_LENGTH)}`]
      : []),
    ...names
      .filter((name) => !isParameter(name))
      .map(
        (name) => `has ${show(name, seen.get(name))}, where this request has ${show(name, asked.get(name))}`,
      ),
    ...((request.body ?? '') === (recorded.body ?? '') ? [] : ['has another body']),
  ];
}

const isParameter = (name: string): boolean => name.startsWith('?');

/** Returns the headers and parameters that are part of the request's key. */
function inputsOf(
  { target, headers }: StoredRequest,
  { rules, ignored }: RequestIdentity,
): Map<string, string> {
  const inputs = new Map<string, string>();
  const map = toHeaderMap(headers);
  for (const name of map.keys()) {
    const value = header(map, name) ?? '';
    if (isSignificantHeader(name, value, rules) && rules.onlyHeaders?.includes(name) !== false)
      inputs.set(name, value);
  }
  for (const { name, raw } of parseQuery(splitTarget(target).query))
    if (!rules.ignore.has(`?${name}`)) inputs.set(`?${name}`, `${inputs.get(`?${name}`) ?? ''}&${raw}`);
  // A learned input may have any value, but must be present.
  for (const name of ignored.active) if (inputs.has(name)) inputs.set(name, '…');
  return inputs;
}
