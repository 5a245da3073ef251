import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { KeyScanner } from '../../engines/privacy/key-scanner.js';
import type { Limits } from '../../foundation/config/settings.js';
import { isSuccess, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import { digest } from '../../foundation/json/digest.js';
import type { Collection, Retention, Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { BackgroundThread } from '../../foundation/util/background-thread.js';
import type { CallerResolver } from '../callers/caller-resolver.js';
import type { Principal } from '../callers/principal.js';
import type { CallerKey } from './caller-key.js';
import type { Embedder } from './embedder.js';
import { ExampleIndex } from './example-index.js';
import { RequestIdentity, hashRequest, type IdentityOptions, type RequestHashes } from './identity.js';
import { IgnoredInputs } from './ignored-inputs.js';
import { InvalidationIndex } from './invalidation-index.js';
import { decodeBodies, isQuickToParse, parseBodies, type DecodedBodies } from './payload.js';
import type { PrepareResult, PrepareTask } from './prepare-thread.js';
import { messagesOf, prepareObservation, type PreparedObservation } from './prepare.js';
import type { Observation, StoredRequest, StoredResponse } from './recording.js';
import { renamed, type Renames } from './renames.js';
import type { RequestContext } from './request-context.js';
import { ResponseCache } from './response-cache.js';
import { Sanitizer } from './sanitize.js';
import { TrafficLog } from './traffic-log.js';

export interface RecordingStoreOptions {
  store: Store;
  retention: Retention;
  callerKey: CallerKey;
  callerHeader: string | undefined;
  callers: CallerResolver | undefined;
  renames: () => Renames;
  classifier: FieldClassifier;
  embedder: Embedder;
  limits: Limits;
  log: Log;
}

/** Servers accept an expired token for up to this long, which is the default of ASP.NET. */
const EXPIRY_LEEWAY_MS = 5 * 60_000;
const preparingThread = new BackgroundThread<PrepareTask, PrepareResult>(
  'data-plane/recording/prepare-thread.js',
);

/** Holds all that is recorded, and knows how to identify a request and to remove the secrets from an exchange. */
export class RecordingStore {
  readonly traffic: TrafficLog;
  readonly cache: ResponseCache;
  readonly examples: ExampleIndex;
  readonly invalidations: InvalidationIndex;
  readonly ignoredInputs: IgnoredInputs;
  /** The cache, the examples, the invalidations and the entities all live in this. */
  readonly collection: Collection;
  readonly maxAgeMs: number;
  private readonly scanner: KeyScanner;

  constructor(private readonly options: RecordingStoreOptions) {
    const { store, retention, embedder, classifier, log } = options;
    // The log has its own half, so that one busy endpoint's entries cannot push out the rare responses.
    const half = { ...retention, maxBytes: Math.ceil(retention.maxBytes / 2), priority: 'cache' } as const;
    this.traffic = new TrafficLog(store.collection('traffic', half));
    this.collection = store.collection('answers', half);
    this.cache = new ResponseCache(this.collection);
    this.examples = new ExampleIndex(this.collection, embedder, log);
    this.invalidations = new InvalidationIndex(this.collection);
    this.ignoredInputs = new IgnoredInputs(store, log);
    this.maxAgeMs = retention.maxAgeMs;
    this.scanner = new KeyScanner(classifier);
  }

  async identityOptions(): Promise<IdentityOptions> {
    const { callerKey, classifier, callerHeader } = this.options;
    return { key: await callerKey(), classifier, callerHeader };
  }

  async identify(context: RequestContext): Promise<RequestIdentity> {
    const options = await this.identityOptions();
    const [payload = { kind: 'none' } as const] = (
      await this.readPayloads([context.consumerRequest])
    ).values();
    const identityWith = (principals: readonly Principal[], unverified?: RequestIdentity) => {
      const resolved = { ...context, principals };
      return new RequestIdentity(
        options,
        resolved,
        hashRequest(options, resolved, payload),
        this.ignoredInputs,
        unverified,
      );
    };
    const principals = await this.principalsOf(context);
    return principals.length === 0 ? identityWith([]) : identityWith(principals, identityWith([]));
  }

  async principalsOf({ principals, consumerRequest, at }: RequestContext): Promise<readonly Principal[]> {
    return principals ?? (await this.options.callers?.resolve(consumerRequest, at)) ?? [];
  }

  identityOf(options: IdentityOptions, context: RequestContext, hashes: RequestHashes): RequestIdentity {
    return new RequestIdentity(options, context, hashes, this.ignoredInputs);
  }

  /** Returns both sides of a request as they would be stored. */
  async sanitizeRequests(
    consumer: HttpRequest,
    server: HttpRequest,
  ): Promise<[StoredRequest, StoredRequest]> {
    const sanitizer = await this.sanitizerFor([consumer, server]);
    const request = sanitizer.request(consumer);
    return [request, server === consumer ? request : sanitizer.request(server)];
  }

  async sanitizeResponse(request: HttpRequest, response: HttpResponse): Promise<StoredResponse> {
    return (await this.sanitizerFor([request, response])).response(response);
  }

  /** Returns a hash of who sent a request. It is the same on every route, and known before any body is. */
  async senderOf(given: RequestContext): Promise<string> {
    const { origin, consumerRequest } = given;
    const principals = await this.principalsOf(given);
    const serverRequest = renamed(consumerRequest, this.options.renames());
    const context = { origin, consumerRequest, serverRequest, dependsOnHeaders: false, principals };
    return digest(origin) + hashRequest(await this.identityOptions(), context, { kind: 'none' }).caller;
  }

  async isAnonymous(context: RequestContext): Promise<boolean> {
    const bare = { ...context.consumerRequest, target: '/', headers: new Map() };
    return (await this.senderOf(context)) === (await this.senderOf({ ...context, consumerRequest: bare }));
  }

  /** The result is a promise only if a body is compressed or large, or a token is new. */
  prepare(
    options: IdentityOptions,
    observation: Observation,
  ): PreparedObservation | Promise<PreparedObservation> {
    const { callers } = this.options;
    // A 401 is about one token, and must not take the place of what the caller's other tokens were given.
    if (callers && !observation.principals && observation.consumerResponse.status !== 401) {
      const found = callers.resolve(observation.consumerRequest, observation.at, EXPIRY_LEEWAY_MS);
      if (found instanceof Promise || found.some(({ hasExpired }) => hasExpired))
        return this.attribute(observation, found).then(() => this.prepare(options, observation));
      observation.principals = found;
    }
    const decoded = decodeBodies(messagesOf(observation), this.options.limits);
    return decoded instanceof Promise
      ? decoded.then((bodies) => this.prepareDecoded(options, observation, bodies))
      : this.prepareDecoded(options, observation, decoded);
  }

  async trim(): Promise<void> {
    await Promise.all([this.traffic.collection.trim(), this.collection.trim(), this.options.callers?.trim()]);
  }

  /**
   * A server may accept a token that has just expired, or treat it as a guest. That response is therefore not the
   * principal's, but the principal's recording is older than what its client has now seen.
   */
  private async attribute(
    observation: Observation,
    found: Principal[] | Promise<Principal[]>,
  ): Promise<void> {
    const principals = await found;
    observation.principals = principals.filter(({ hasExpired }) => !hasExpired);
    const { route, at, cacheUpdate, consumerResponse } = observation;
    if (
      observation.principals.length === principals.length ||
      !cacheUpdate ||
      !isSuccess(consumerResponse.status)
    )
      return;
    const identity = await this.identify({ ...observation, principals });
    this.cache.withdraw(identity, route, at);
    this.cache.noteEvidenceGap(identity, at);
  }

  private prepareDecoded(options: IdentityOptions, observation: Observation, decoded: DecodedBodies) {
    const { limits, classifier, callerHeader } = this.options;
    if (isQuickToParse(decoded))
      return prepareObservation(options, observation, parseBodies(decoded, limits, this.scanner));
    const messages = { ...observation, endpoint: undefined, invalidation: undefined };
    return preparingThread
      .run({
        key: options.key,
        privacy: classifier.settings,
        callerHeader,
        limits,
        observation: messages,
        isWatched: observation.endpoint !== undefined,
      })
      .then((result) => ({
        ...result,
        recording: () => result.recording,
        shape: () => result.shape,
      }));
  }

  private async sanitizerFor(messages: readonly (HttpRequest | HttpResponse)[]): Promise<Sanitizer> {
    const { classifier, callerHeader } = this.options;
    return new Sanitizer(classifier, callerHeader, await this.readPayloads(messages));
  }

  private async readPayloads(messages: readonly (HttpRequest | HttpResponse)[]) {
    const { limits } = this.options;
    return parseBodies(await decodeBodies(messages, limits), limits, this.scanner);
  }
}
