import { randomUUID } from 'node:crypto';
import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { hashRequest, type IdentityOptions, type RequestHashes } from './identity.js';
import type { Payload } from './payload.js';
import type { WatchedEndpoint, Observation, Recording } from './recording.js';
import { Sanitizer } from './sanitize.js';

/** An observation with its secrets gone. */
export interface Sanitized extends Pick<
  Observation,
  'isAnswer' | 'isEvidence' | 'isLogged' | 'accuracySample'
> {
  hashes: RequestHashes;
  recording: Recording;
  endpoint: WatchedEndpoint | undefined;
  /** Of the server's response, where that is watched. */
  shape: string[] | undefined;
}

export const messagesOf = (observation: Observation): (HttpRequest | HttpResponse | undefined)[] => [
  observation.consumerRequest,
  observation.serverRequest,
  observation.serverResponse,
  observation.consumerResponse,
];

export function sanitizeObservation(
  options: IdentityOptions,
  observation: Observation,
  payloads: ReadonlyMap<HttpRequest | HttpResponse, Payload>,
): Sanitized {
  const { consumerRequest, serverRequest, serverResponse, consumerResponse } = observation;
  const hashes = hashRequest(options, observation, payloads.get(consumerRequest) ?? { kind: 'none' });
  const sanitizer = new Sanitizer(options.classifier, options.callerHeader, payloads, observation.credential);

  const redacted: string[] = [];
  const request = sanitizer.request(consumerRequest);
  const response = sanitizer.response(consumerResponse, redacted);
  const recording: Recording = {
    id: randomUUID(),
    at: observation.at,
    route: observation.route,
    mode: observation.mode,
    caller: hashes.caller,
    origin: observation.origin,
    mappingVersion: observation.mappingVersion,
    error: observation.error,
    sources: observation.sources,
    consumerRequest: request,
    serverRequest:
      serverRequest === consumerRequest ? request : serverRequest && sanitizer.request(serverRequest),
    serverResponse:
      serverResponse === consumerResponse ? response : serverResponse && sanitizer.response(serverResponse),
    consumerResponse: response,
    redacted,
  };
  const kind = payloads.get(consumerResponse)?.kind;
  const isTransparent = payloads.get(consumerRequest)?.kind !== 'opaque';
  const isReadable = kind === 'json' || kind === 'none';
  const { endpoint, repairedShape, isLogged } = observation;
  const watched = endpoint && serverResponse && payloads.get(serverResponse);
  const shape =
    watched?.kind === 'json'
      ? (repairedShape ?? shapeOf(watched.json)).map((entry) => sanitizer.text(entry))
      : undefined;
  return {
    hashes,
    recording,
    isAnswer: observation.isAnswer && isReadable,
    // A body that cannot be read may hold a credential, so there is no telling whose records these are.
    isEvidence: observation.isEvidence && isReadable && isTransparent,
    isLogged,
    accuracySample: isReadable ? observation.accuracySample : undefined,
    endpoint,
    shape,
  };
}
