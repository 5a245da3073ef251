// The recorded exchanges that a prediction reasons from, and which status they point to.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { StoredHeaders } from '../../recording/recording.js';
import type { Call } from '../call.js';
import { formOf, isIdLike, isStrongId } from '../ids.js';
import type { Circumstances, Situation } from '../../recording/circumstances.js';
import type { Subject } from '../entities/subject.js';

export interface Precedent extends Circumstances {
  call: Call;
  subject: Subject;
  status: number;
  headers: StoredHeaders;
  body: Json | undefined;
  at: number;
  /** The time by the server's clock. */
  clock: number;
  /** It is of the same endpoint, as against merely the same method. */
  isKin: boolean;
  /** From 0 to 1: how alike the paths are, and the rest of the requests. */
  pathLikeness: number;
  likeness: number;
}

export function compare(
  call: Call,
  other: Call,
  { variables }: Circumstances,
): Pick<Precedent, 'isKin' | 'pathLikeness' | 'likeness'> {
  const [a, b] = [call.segments, other.segments];
  const agreement = b.map((segment, position): number => {
    if (segment === a[position]) return 1;
    const isVariable = variables.includes(position) && a[position] !== undefined;
    // `/users/search` is no user.
    return isVariable
      ? isIdLike(segment) === isIdLike(a[position] ?? '')
        ? 0.9
        : /^\d+$/.test(segment) || isStrongId(segment)
          ? 0.3
          : 0.8
      : 0;
  });
  const isKin = a.length === b.length && agreement.every((one) => one > 0.5);
  const pathLikeness = agreement.reduce((sum, one) => sum + one, 0) / Math.max(a.length, b.length, 1);
  const [mine, theirs] = [featuresOf(call), featuresOf(other)];
  const likeness = 0.5 * overlap(mine.places, theirs.places) + 0.5 * overlap(mine.values, theirs.values);
  return { isKin, pathLikeness, likeness };
}

const features = new WeakMap<Call, { places: Set<string>; values: Set<string> }>();

function featuresOf(call: Call) {
  let known = features.get(call);
  if (!known) {
    const leaves = [...call.inputs].filter(
      ([place, value]) => !place.startsWith('/') && asText(value) !== undefined,
    );
    const valueOf = (value: Json) => (isStrongId(asText(value) ?? '') ? 'id' : asText(value));
    known = {
      places: new Set(leaves.map(([place]) => place)),
      values: new Set(leaves.map(([place, value]) => `${place}=${valueOf(value)}`)),
    };
    features.set(call, known);
  }
  return known;
}

function overlap(a: ReadonlySet<string>, b: ReadonlySet<string>): number {
  const shared = [...a].filter((one) => b.has(one)).length;
  return a.size + b.size === 0 ? 1 : shared / (a.size + b.size - shared);
}

/** Best first: the same endpoint, the likest request, the latest. */
export function ranked(precedents: readonly Precedent[]): Precedent[] {
  const newestFirst = precedents.toSorted((a, b) => b.at - a.at);
  const kinByAge = newestFirst.filter(({ isKin }) => isKin);
  // An API changes, so among its endpoint's precedents an old one must be much the liker to come first.
  const ageOf = (one: Precedent) =>
    one.isKin ? Math.log1p(kinByAge.indexOf(one)) * 0.15 : newestFirst.indexOf(one) * 0.001;
  const scoreOf = (one: Precedent) =>
    Number(one.isKin) * 2 + one.pathLikeness * (one.isKin ? 1 : 2) + one.likeness - ageOf(one);
  return newestFirst
    .map((one) => ({ one, score: scoreOf(one) }))
    .sort((a, b) => b.score - a.score)
    .map(({ one }) => one);
}

/** What HTTP leads one to expect, before any precedent. */
const CHANCE_OF_MISSING: Record<Situation, number> = {
  deleted: 0.97,
  unknown: 0.4,
  orphan: 0.3,
  known: 0.01,
  none: 0.01,
};
const isMissing = (status: number): boolean => status === 404 || status === 410;

export function likeliestStatus(
  call: Call,
  situation: Situation,
  precedents: readonly Precedent[],
  mustSucceed: boolean,
): { status: number; chance: number } {
  const isSettled = (one: Situation) => one === 'known' || one === 'none';
  const weightOf = (one: Precedent) => {
    const fit = one.situation === situation ? 1 : isSettled(one.situation) && isSettled(situation) ? 0.5 : 0;
    // A refusal is mostly about what was sent, so it carries over only to a request that is much the same.
    const isRefusal = !isSuccess(one.status) && !isMissing(one.status);
    const content = isRefusal ? (one.isKin ? one.likeness ** 6 : 0) : 0.1 + one.likeness ** 3;
    return fit * content * (one.isKin ? one.pathLikeness ** 8 : 0.15 * one.pathLikeness);
  };
  const successes = precedents.filter(({ status }) => isSuccess(status));
  const usual =
    successes.find(({ isKin }) => isKin)?.status ?? commonest(call, successes) ?? defaultSuccess(call.method);
  const prior = situation === 'deleted' ? 1 : 0.15;
  const votes = new Map([
    [404, prior * CHANCE_OF_MISSING[situation]],
    [usual, prior * (1 - CHANCE_OF_MISSING[situation])],
  ]);
  for (const one of precedents) {
    const status = isSuccess(one.status) && !one.isKin ? usual : one.status;
    votes.set(status, (votes.get(status) ?? 0) + weightOf(one));
  }
  const [[status, weight] = [usual, 0]] = [...votes]
    .filter(([one]) => !mustSucceed || isSuccess(one))
    .sort((a, b) => b[1] - a[1]);
  const hasKin = precedents.some((one) => one.isKin);
  return {
    status,
    chance:
      (weight / [...votes.values()].reduce((a, b) => a + b, 0.01)) *
      (hasKin || isRead(call.method) ? 1 : 0.8),
  };
}

/** Each other endpoint has one vote, which counts for more if its path has the same form. */
function commonest(call: Call, precedents: readonly Precedent[]): number | undefined {
  const likeOf = ({ segments, body }: Call) =>
    [formOf(segments.at(-1)), segments.slice(0, -1).some(isIdLike), body === undefined].join();
  const endpoints = [
    ...new Map(
      precedents
        .toReversed()
        .map((one) => [one.call.segments.filter((part) => !isIdLike(part)).join('/'), one]),
    ).values(),
  ];
  const voteOf = (one: Precedent) => (one.pathLikeness + 0.1) * (likeOf(one.call) === likeOf(call) ? 5 : 1);
  const weightOf = (status: number) =>
    endpoints.reduce((sum, one) => sum + (one.status === status ? voteOf(one) : 0), 0);
  return endpoints.map(({ status }) => status).sort((a, b) => weightOf(b) - weightOf(a))[0];
}

const defaultSuccess = (method: string): number =>
  method === 'POST' ? 201 : method === 'DELETE' ? 204 : 200;
