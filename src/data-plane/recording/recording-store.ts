import { BackgroundThread } from '../../foundation/util/background-thread.js';
import type { Limits } from '../../foundation/config/settings.js';
import { messageOf } from '../../foundation/util/errors.js';
import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import { digest } from '../../foundation/json/digest.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { Retention, Store } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { ResponseCache } from './response-cache.js';
import type { CallerKey } from './caller-key.js';
import type { Circumstances } from './circumstances.js';
import type { Embedder } from './embedder.js';
import { RequestIdentity, hashRequest, type IdentityOptions, type RequestContext } from './identity.js';
import { decodeBodies, parseBodies } from './payload.js';
import type { SanitizeTask } from './prepare-thread.js';
import { messagesOf, sanitizeObservation, type Sanitized } from './prepare.js';
import {
  isTooLarge,
  type Observation,
  type ObservedInvalidation,
  type StoredRequest,
  type StoredResponse,
} from './recording.js';
import { renamed, type Renames } from './renames.js';
import { embeddedDocument } from './request-document.js';
import { Sanitizer } from './sanitize.js';
import { TrafficLog } from './traffic-log.js';

export interface RecordingStoreOptions {
  store: Store;
  retention: Retention;
  callerKey: CallerKey;
  callerHeader: string | undefined;
  renames: () => Renames;
  classifier: FieldClassifier;
  embedder: Embedder;
  limits: Limits;
  log: Log;
}

/** An observation with its secrets gone, ready to be written. */
export interface PreparedRecording extends Omit<Sanitized, 'hashes'> {
  identity: RequestIdentity;
  circumstances?: Circumstances;
}

/** Looking through more than this for secrets would keep requests waiting. */
const MAX_INLINE_BYTES = 64 << 10;
const sanitizingThread = new BackgroundThread<SanitizeTask, Sanitized>(
  'data-plane/recording/prepare-thread.js',
);

/** Holds the response cache and the traffic log. Everything that it writes has passed the sanitizer first. */
export class RecordingStore {
  readonly traffic: TrafficLog;
  readonly cache: ResponseCache;
  readonly embedder: Embedder;
  readonly maxAgeMs: number;

  constructor(private readonly options: RecordingStoreOptions) {
    const { store, retention } = options;
    // Each has its own half, so that one busy endpoint's log cannot push out the rare answers.
    const half = { ...retention, maxBytes: Math.ceil(retention.maxBytes / 2) };
    this.traffic = new TrafficLog(store.collection('traffic', half));
    this.cache = new ResponseCache(store.collection('answers', half));
    this.embedder = options.embedder;
    this.maxAgeMs = retention.maxAgeMs;
  }

  async identify(context: RequestContext): Promise<RequestIdentity> {
    const options = await this.identityOptions();
    const [payload] = (await this.readPayloads([context.consumerRequest])).values();
    return new RequestIdentity(options, context, hashRequest(options, context, payload ?? { kind: 'none' }));
  }

  /** Both sides of a request as they would be stored. */
  async sanitizeRequests(
    consumer: HttpRequest,
    server: HttpRequest,
  ): Promise<[StoredRequest, StoredRequest]> {
    const { classifier, callerHeader } = this.options;
    const sanitizer = new Sanitizer(classifier, callerHeader, await this.readPayloads([consumer, server]));
    return [sanitizer.request(consumer), sanitizer.request(server)];
  }

  async sanitizeResponse(request: HttpRequest, response: HttpResponse): Promise<StoredResponse> {
    const { classifier, callerHeader } = this.options;
    return new Sanitizer(classifier, callerHeader, await this.readPayloads([request, response])).response(
      response,
    );
  }

  /** Returns a hash of who sent a request. It is the same on every route, and known before any body is. */
  async senderOf({ origin, consumerRequest }: RequestContext): Promise<string> {
    const context = {
      origin,
      consumerRequest,
      serverRequest: renamed(consumerRequest, this.options.renames()),
      dependsOnHeaders: false,
    };
    return digest(origin) + hashRequest(await this.identityOptions(), context, { kind: 'none' }).caller;
  }

  async isAnonymous(context: RequestContext): Promise<boolean> {
    const bare = { ...context.consumerRequest, target: '/', headers: new Map() };
    return (await this.senderOf(context)) === (await this.senderOf({ ...context, consumerRequest: bare }));
  }

  async prepare(observation: Observation): Promise<PreparedRecording> {
    const { limits, classifier, callerHeader } = this.options;
    const options = await this.identityOptions();
    const decoded = await decodeBodies(messagesOf(observation), limits);
    const size = [...new Set(decoded.values())].reduce((sum, bytes) => sum + (bytes?.length ?? 0), 0);
    const { hashes, ...sanitized } =
      size > MAX_INLINE_BYTES
        ? await sanitizingThread.run({
            key: options.key,
            privacy: classifier.settings,
            callerHeader,
            limits,
            observation,
          })
        : sanitizeObservation(options, observation, parseBodies(decoded, limits));
    return { ...sanitized, identity: new RequestIdentity(options, observation, hashes) };
  }

  async write(batch: readonly PreparedRecording[]): Promise<void> {
    await Promise.all([
      this.traffic.collection.put(
        batch.filter(({ isLogged }) => isLogged).map(({ recording }) => this.traffic.entryOf(recording)),
      ),
      this.writeAnswers(batch.filter(({ isAnswer }) => isAnswer)),
    ]);
  }

  async writeChanges(changes: readonly ObservedInvalidation[]): Promise<void> {
    const entries = changes.map(async (change) =>
      this.cache.entriesOfChange(await this.identify(change), change),
    );
    await this.cache.collection.put((await Promise.all(entries)).flat());
  }

  async trim(): Promise<void> {
    await Promise.all([this.traffic.collection.trim(), this.cache.collection.trim()]);
  }

  private async writeAnswers(batch: readonly PreparedRecording[]): Promise<void> {
    if (batch.length === 0) return;
    const { embedder, log } = this.options;
    const requests = batch.map(({ recording }) => embeddedDocument(recording.consumerRequest));
    const vectors = await embedder.embed(requests).catch((error: unknown): Float32Array[] => {
      warnRarely(log, 'embedding', { error: messageOf(error) }, 'Recordings are kept without vectors');
      return [];
    });
    const entries = batch.flatMap(({ identity, recording, circumstances }, index) => {
      const vector = isTooLarge(recording.consumerRequest, recording.consumerResponse)
        ? undefined
        : vectors[index];
      const embedding = vector && { vector, partition: identity.partition(recording.route, embedder.name) };
      return this.cache.entriesOfAnswer(identity, recording, circumstances, embedding);
    });
    await this.cache.collection.put(entries);
  }

  private async identityOptions(): Promise<IdentityOptions> {
    const { callerKey, classifier, callerHeader } = this.options;
    return { key: await callerKey(), classifier, callerHeader };
  }

  private async readPayloads(messages: readonly (HttpRequest | HttpResponse)[]) {
    const { limits } = this.options;
    return parseBodies(await decodeBodies(messages, limits), limits);
  }
}
