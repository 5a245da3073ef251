import { header, toHeaderMap } from '../../../foundation/http/message.js';
import type { Json } from '../../../foundation/json/value.js';
import type { NearbyRecording } from '../../recording/response-cache.js';
import type { Circumstances } from '../../recording/circumstances.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { callOf, type Call } from '../call.js';
import type { EntityStore } from '../entities/entity-store.js';
import { subjectsOf, type Subject } from '../entities/subject.js';
import { compare, ranked, type Precedent } from './nearest-recordings.js';

const NO_CIRCUMSTANCES: Circumstances = { situation: 'none', variables: [], changed: [] };
/** Only so many may lend their shape, and need their records looked up. The others have a vote on the status. */
const MAX_RESOLVED = 16;
const NO_SUBJECT: Subject = {
  situation: 'none',
  own: undefined,
  namedBy: undefined,
  parent: undefined,
  mentioned: new Map(),
  aliveAt: () => 0,
};
const CLOCK_SKEW_MS = 5000;

/** What a request is about, and its neighbours as precedents, best first. */
export async function gather(
  call: Call,
  neighbours: readonly NearbyRecording[],
  ledger: EntityStore,
): Promise<[Subject, Precedent[]]> {
  const unranked = neighbours.flatMap((neighbour) => precedentOf(neighbour, call) ?? []);
  // An endpoint of its own, such as /users/search, is no instance of /users/{name}.
  const isFixed = (one: Precedent) => one.isKin && !one.variables.includes(call.segments.length - 1);
  if (unranked.some(isFixed)) {
    for (const one of unranked)
      one.isKin &&= isFixed(one) || one.call.segments.at(-1) === call.segments.at(-1);
  }
  const precedents = ranked(unranked);
  const firstOfStatus = precedents.filter(
    (one) => precedents.find(({ status }) => status === one.status) === one,
  );
  const resolved = [...precedents.slice(0, MAX_RESOLVED), ...firstOfStatus];
  const [subject = NO_SUBJECT, ...others] = await subjectsOf(ledger, [
    call,
    ...resolved.map((one) => one.call),
  ]);
  for (const [index, one] of resolved.entries()) one.subject = others[index] ?? NO_SUBJECT;
  return [subject, precedents];
}

function precedentOf(
  { serverRequest, serverResponse, circumstances = NO_CIRCUMSTANCES, at }: NearbyRecording,
  question: Call,
): Precedent | undefined {
  if (!serverRequest || !serverResponse) return undefined;
  const call = callOf(serverRequest);
  const { status, headers, body: text } = serverResponse;
  // An import may have given it another date than the one that its timestamps go by.
  const date = Date.parse(header(toHeaderMap(headers), 'date') ?? '');
  const { situation, variables, changed } = circumstances;
  const { isKin, pathLikeness, likeness } = compare(question, call, circumstances);
  let body: Json | undefined;
  return {
    situation,
    variables,
    changed,
    isKin,
    pathLikeness,
    likeness,
    call,
    subject: NO_SUBJECT,
    status,
    headers,
    at,
    clock: Math.abs(date - at) > CLOCK_SKEW_MS ? date : at,
    get body() {
      return (body ??= tryParseJson(text));
    },
  };
}
