import { LRUCache } from 'lru-cache';
import { isRead, isSuccess } from '../../foundation/http/message.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { RateSampler } from '../../foundation/util/rate-sampler.js';
import { evidenceWeight, type EvidenceBacklog } from './evidence-backlog.js';
import type { Evidence } from './evidence.js';
import type { RequestIdentity } from './identity.js';
import type { PreparedObservation } from './prepare.js';
import type { Observation } from './recording.js';
import type { CacheLookup, LastResponse, ResponseCache } from './response-cache.js';

/** A response that does not change is processed this many times, which establishes its shape, and then only now and then. */
const REPEATS = 3;
const REPEAT_AFTER_MS = 60_000;
/** This many responses with a new set of keys are processed under any load, which is enough to learn a drift repair. */
const RESPONSES_PER_NEW_SHAPE = 12;

export interface Candidate {
  observation: Observation;
  prepared: PreparedObservation;
  identity: RequestIdentity;
  /** The cache's memory of this request, if its response is the same as the last time. */
  repeatOf: LastResponse | undefined;
  bytes: number;
}

/** Chooses the exchanges that join the backlog, and notes which callers' evidence is incomplete because of that. */
export class EvidenceSelector {
  private readonly shapeCounts = new LRUCache<string, number>({
    maxSize: 1 << 20,
    sizeCalculation: (_, key) => key.length + 100,
  });
  /** An API that uses ids as keys has a new shape in every response, so new shapes are rate-limited too. */
  private readonly newShapes = new RateSampler({
    perSecond: 1,
    burst: 10 * RESPONSES_PER_NEW_SHAPE,
    sampledPerSecond: 0.2,
  });
  private lastWriteAt = 0;

  constructor(
    private readonly backlog: EvidenceBacklog,
    private readonly cache: ResponseCache,
    private readonly onSkipped: (invalidation: Observation['invalidation']) => void,
  ) {}

  /** Call this before the exchange is stored in the cache, so that the response before it can still be read. */
  offer(candidate: Candidate): void {
    // The backlog keeps the closures below, so they must not refer to the observation and its buffers.
    const { identity, repeatOf, bytes } = candidate;
    const { at, route, cacheUpdate, isEvidence, invalidation, accuracySample } = candidate.observation;
    const weight = evidenceWeight(candidate.observation, bytes);
    const isWrite = !isRead(identity.method);
    if (isWrite) this.lastWriteAt = at;
    const showsEntities = isEvidence && candidate.prepared.isRequestReadable;
    const isNews = !repeatOf || isWrite;
    const onSkipped = () => (isNews && showsEntities ? this.skip(identity, at, invalidation) : undefined);

    const isDue =
      isNews ||
      repeatOf.derivations < REPEATS ||
      repeatOf.derivedAt <= Math.max(this.lastWriteAt, at - REPEAT_AFTER_MS);
    // The recorder has already admitted evidence that the cache does not need.
    const hasTime = isNews
      ? (isEvidence && !cacheUpdate) || this.backlog.admit(weight)
      : (isDue || accuracySample !== undefined) && this.backlog.hasSpareTime;
    const isNewShape = this.hasNewShape(candidate);
    if (!isNewShape && !hasTime) {
      onSkipped();
      return;
    }
    if (repeatOf) Object.assign(repeatOf, { derivations: repeatOf.derivations + 1, derivedAt: at });

    const previous = this.cache.lookUp(identity, route).catch((): CacheLookup => ({ evidenceGapAt: at }));
    const [recording, endpoint] = [candidate.prepared.recording(), candidate.observation.endpoint?.()];
    const knownShape = endpoint && candidate.prepared.shape();
    const load = async (): Promise<Evidence | undefined> => {
      const before = await previous;
      // A redirect in place of a good response may be a maintenance page, from which the predictor must not learn.
      if (cacheUpdate === 'redirect' && isSuccess(before.recording?.consumerResponse.status ?? 0))
        return undefined;
      const body = endpoint && !knownShape ? tryParseJson(recording.serverResponse?.body) : undefined;
      return {
        identity,
        recording,
        previous: before,
        isExample: isDue && isEvidence && cacheUpdate !== undefined,
        showsEntities: isDue && showsEntities,
        accuracySample,
        endpoint,
        shape: body === undefined ? knownShape : shapeOf(body),
      };
    };
    this.backlog.add({ caller: identity.caller, isNewShape, bytes, weight, load, onSkipped });
  }

  /** Notes that the predictor will never see an exchange that it should have. */
  skip(identity: RequestIdentity, at: number, invalidation: Observation['invalidation']): void {
    this.cache.noteEvidenceGap(identity, at);
    this.onSkipped(invalidation);
  }

  private hasNewShape({ observation: { route, endpoint }, prepared: { responseKeys } }: Candidate): boolean {
    if (!endpoint || responseKeys === undefined) return false;
    const key = `${route} ${responseKeys}`;
    const count = this.shapeCounts.get(key) ?? 0;
    if (count >= RESPONSES_PER_NEW_SHAPE || !this.newShapes.admit()) return false;
    this.shapeCounts.set(key, count + 1);
    return true;
  }
}
