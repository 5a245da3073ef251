// What a prediction starts from.
import type { RequestIdentity } from '../recording/identity.js';
import type { LastChange } from '../recording/invalidation-index.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { CachedRecording, StoredRequest, StoredResponse } from '../recording/recording.js';
import type { CacheLookup } from '../recording/response-cache.js';
import type { EntityStore } from './entities/entity-store.js';
import type { ParsedRequest } from './parsed-request.js';

/** A queued write and the response that is expected for it, both in the upstream's format. */
export interface PendingWrite {
  request: StoredRequest;
  response: StoredResponse;
}

/** The request to predict a response for, with its secrets already redacted. */
export interface PredictionRequest {
  identity: RequestIdentity;
  route: string;
  consumerRequest: StoredRequest;
  serverRequest: StoredRequest;
  now: number;
  /** The request's own recording, and the time up to which the caller's evidence is incomplete. */
  cached: CacheLookup;
  /** The queued writes that may affect the response, oldest first. */
  pending: readonly PendingWrite[];
  /** Set if the request is itself a write that is being queued. */
  queueId?: string;
}

/** What is known about one request: its last recording, and the writes to its path. */
export interface History {
  recording: CachedRecording | undefined;
  /** A DELETE of the path or a parent since the recording. It is certain if this caller sent it and no write followed. */
  deletion: { at: number; depth: number; isCertain: boolean } | undefined;
  change: LastChange;
}

/** A request with all that is known about it. The entities show the queued writes. */
export interface PredictionContext extends PredictionRequest, History {
  request: ParsedRequest;
  entities: EntityStore;
  recordings: RecordingStore;
}
