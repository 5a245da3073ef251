// Loads the recordings that a draft is built from, and ranks them by their similarity to the request.
import { isSuccess } from '../../../foundation/http/message.js';
import { asText } from '../../../foundation/json/parse.js';
import type { StoredHeaders, StoredRequest, StoredResponse } from '../../recording/recording.js';
import { isIdLike, isUniqueId } from '../ids.js';
import type { Json } from '../../../foundation/json/value.js';
import type { NearbyRecording } from '../../recording/example-index.js';
import type { Circumstances } from '../../recording/circumstances.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { parseRequest, type ParsedRequest } from '../parsed-request.js';
import type { EntityStore } from '../entities/entity-store.js';
import { resolveEntities, type ResolvedEntities } from '../entities/resolve.js';

export interface RankedRecording extends Circumstances {
  parsed: ParsedExample;
  request: ParsedRequest;
  resolved: ResolvedEntities;
  status: number;
  headers: StoredHeaders;
  body: Json | undefined;
  at: number;
  /** When the response was made, by the upstream's clock. */
  clock: number;
  /** Whether it is the recording of this very request. */
  isOwn: boolean;
  /** Whether the path matches the request's path template. Otherwise only the method is the same. */
  isSameEndpoint: boolean;
  /** From 0 to 1: how similar the paths are, and how similar the queries and bodies are. */
  pathSimilarity: number;
  similarity: number;
  /** How much its value for a field counts against those of the other recordings. */
  vote: number;
}

const NO_CIRCUMSTANCES: Circumstances = { situation: 'none', variables: [], changed: [] };
/** Entities are looked up for only this many of the best recordings of a status. The others mainly help to predict the status. */
const MAX_RESOLVED = 8;
const NO_ENTITIES: ResolvedEntities = {
  situation: 'none',
  atPath: undefined,
  namedBy: undefined,
  parent: undefined,
  mentioned: new Map(),
  aliveAt: () => 0,
};
const CLOCK_SKEW_MS = 5000;

/** The parts of a recording that are the same for every request. */
class ParsedExample {
  readonly request: ParsedRequest;
  readonly path: string;
  /** An imported recording's time may differ from that of the timestamps in its body, which follow its `Date` header. */
  readonly date: number;
  /** The entities that its request refers to, and the entity store's `generation` when they were looked up. */
  resolution: { resolved: ResolvedEntities; generation: string } | undefined;
  private json: Json | undefined;

  constructor(
    request: StoredRequest,
    private readonly response: StoredResponse,
  ) {
    this.request = parseRequest(request);
    this.path = this.request.segments.join('/');
    this.date = Date.parse(String(response.headers.date));
  }

  get body(): Json | undefined {
    return (this.json ??= tryParseJson(this.response.body));
  }
}

/** An entry lasts for as long as the example index keeps its recording in memory. */
const parsedExamples = new WeakMap<StoredResponse, ParsedExample>();

/** Ranks the vector search's results, best first, and resolves the entities that they and the request refer to. */
export async function loadNearestRecordings(
  request: ParsedRequest,
  neighbours: readonly NearbyRecording[],
  ownId: string | undefined,
  entities: EntityStore,
): Promise<[ResolvedEntities, RankedRecording[]]> {
  const unranked = neighbours.flatMap((neighbour) => toRankedRecording(neighbour, request, ownId) ?? []);
  // A fixed path such as /users/search is an endpoint of its own, not an instance of /users/{name}.
  const isFixed = (one: RankedRecording) =>
    one.isSameEndpoint && !one.variables.includes(request.segments.length - 1);
  if (unranked.some(isFixed)) {
    for (const one of unranked)
      one.isSameEndpoint &&= isFixed(one) || one.request.segments.at(-1) === request.segments.at(-1);
  }
  const recordings = ranked(unranked);
  const counts = new Map<number, number>();
  const best = recordings.filter(({ status, isSameEndpoint }) => {
    const rank = counts.get(status) ?? 0;
    counts.set(status, rank + 1);
    return rank < (isSameEndpoint || isSuccess(status) ? MAX_RESOLVED : 1);
  });
  const { generation } = entities;
  const missing = best.filter(
    ({ parsed }) => generation === undefined || parsed.resolution?.generation !== generation,
  );
  const [resolved = NO_ENTITIES, ...others] = await resolveEntities(entities, [
    request,
    ...missing.map((one) => one.request),
  ]);
  for (const one of best) one.resolved = one.parsed.resolution?.resolved ?? NO_ENTITIES;
  for (const [index, one] of missing.entries()) {
    // The function `aliveAt` would keep all of this request's entities in memory.
    one.resolved = { ...(others[index] ?? NO_ENTITIES), aliveAt: NO_ENTITIES.aliveAt };
    if (generation !== undefined) one.parsed.resolution = { resolved: one.resolved, generation };
  }
  return [resolved, recordings];
}

function toRankedRecording(
  { id, serverRequest, serverResponse, circumstances = NO_CIRCUMSTANCES, at }: NearbyRecording,
  current: ParsedRequest,
  ownId: string | undefined,
): RankedRecording | undefined {
  if (!serverRequest || !serverResponse) return undefined;
  const { status, headers } = serverResponse;
  const parsed = parsedExamples.get(serverResponse) ?? new ParsedExample(serverRequest, serverResponse);
  parsedExamples.set(serverResponse, parsed);
  const { request, date } = parsed;
  const { situation, variables, changed } = circumstances;
  const { isSameEndpoint, pathSimilarity, similarity } = compare(current, request, circumstances);
  return {
    situation,
    variables,
    changed,
    isOwn: id === ownId,
    parsed,
    isSameEndpoint,
    pathSimilarity,
    similarity,
    vote: (0.05 + similarity ** 4) * pathSimilarity ** 8,
    request,
    resolved: NO_ENTITIES,
    status,
    headers,
    at,
    clock: Math.abs(date - at) > CLOCK_SKEW_MS ? date : at,
    get body() {
      return this.parsed.body;
    },
  };
}

function compare(request: ParsedRequest, other: ParsedRequest, { variables }: Circumstances) {
  const [a, b] = [request.segments, other.segments];
  const agreement = b.map((segment, position): number => {
    if (segment === a[position]) return 1;
    if (!variables.includes(position) || a[position] === undefined) return 0;
    // A word in the place of an id probably names another endpoint: `/users/search` is not a user.
    if (isIdLike(segment) === isIdLike(a[position] ?? '')) return 0.9;
    return /^\d+$/.test(segment) || isUniqueId(segment) ? 0.3 : 0.8;
  });
  const isSameEndpoint = a.length === b.length && agreement.every((one) => one > 0.5);
  const pathSimilarity = agreement.reduce((sum, one) => sum + one, 0) / Math.max(a.length, b.length, 1);
  const [mine, theirs] = [featuresOf(request), featuresOf(other)];
  const similarity =
    0.5 * overlap(mine.inputPaths, theirs.inputPaths) + 0.5 * overlap(mine.values, theirs.values);
  return { isSameEndpoint, pathSimilarity, similarity };
}

const features = new WeakMap<ParsedRequest, { inputPaths: Set<string>; values: Set<string> }>();

function featuresOf(request: ParsedRequest) {
  let known = features.get(request);
  if (!known) {
    const leaves = [...request.inputs].filter(
      ([inputPath, value]) => !inputPath.startsWith('/') && asText(value) !== undefined,
    );
    const valueOf = (value: Json) => (isUniqueId(asText(value) ?? '') ? 'id' : asText(value));
    known = {
      inputPaths: new Set(leaves.map(([inputPath]) => inputPath)),
      values: new Set(leaves.map(([inputPath, value]) => `${inputPath}=${valueOf(value)}`)),
    };
    features.set(request, known);
  }
  return known;
}

function overlap(a: ReadonlySet<string>, b: ReadonlySet<string>): number {
  const shared = [...a].filter((one) => b.has(one)).length;
  return a.size + b.size === 0 ? 1 : shared / (a.size + b.size - shared);
}

/** Sorts best first: by same endpoint, then by similarity, then by recency. */
function ranked(recordings: readonly RankedRecording[]): RankedRecording[] {
  const newestFirst = recordings.toSorted((a, b) => b.at - a.at);
  const sameEndpointByAge = newestFirst.filter(({ isSameEndpoint }) => isSameEndpoint);
  // APIs change, so an old recording of the endpoint must be much more similar to outrank a new one.
  const ageOf = (one: RankedRecording) =>
    one.isSameEndpoint ? Math.log1p(sameEndpointByAge.indexOf(one)) * 0.15 : newestFirst.indexOf(one) * 0.001;
  const scoreOf = (one: RankedRecording) =>
    Number(one.isOwn) * 4 +
    Number(one.isSameEndpoint) * 2 +
    one.pathSimilarity * (one.isSameEndpoint ? 1 : 2) +
    one.similarity -
    ageOf(one);
  return newestFirst
    .map((one) => ({ one, score: scoreOf(one) }))
    .sort((a, b) => b.score - a.score)
    .map(({ one }) => one);
}
