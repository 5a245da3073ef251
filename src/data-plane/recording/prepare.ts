import { hash, randomUUID } from 'node:crypto';
import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { hashRequest, type IdentityOptions, type RequestHashes } from './identity.js';
import type { Payload } from './payload.js';
import type { Observation, Recording } from './recording.js';
import { Sanitizer } from './sanitize.js';

/** What the recorder needs of an observation. The costly parts are functions, because most exchanges need none of them. */
export interface PreparedObservation {
  hashes: RequestHashes;
  /** Whether the response's body is empty or in a format in which secrets can be found. Only then may it be stored. */
  isReadable: boolean;
  /** A request body that cannot be read may hold a credential, so there is no telling whose records the response shows. */
  isRequestReadable: boolean;
  bodyDigest: string;
  /** The distinct keys in the upstream's response. */
  responseKeys: string | undefined;
  /** Returns the exchange with its secrets removed. */
  recording: () => Recording;
  /** Returns the shape of the upstream's response if it has secrets, whose removal could change that shape. */
  shapeWithSecrets: () => string[] | undefined;
}

export type ObservedMessages = Omit<Observation, 'endpoint' | 'invalidation'>;

export const messagesOf = (observation: ObservedMessages): (HttpRequest | HttpResponse | undefined)[] => [
  observation.consumerRequest,
  observation.serverRequest,
  observation.serverResponse,
  observation.consumerResponse,
];

const NO_PAYLOAD: Payload = { kind: 'none' };

export function prepareObservation(
  options: IdentityOptions,
  observation: ObservedMessages,
  payloads: ReadonlyMap<HttpRequest | HttpResponse, Payload>,
): PreparedObservation {
  const { consumerRequest, serverResponse, consumerResponse, repairedShape } = observation;
  const request = payloads.get(consumerRequest) ?? NO_PAYLOAD;
  const response = payloads.get(consumerResponse) ?? NO_PAYLOAD;
  const upstream = (serverResponse && payloads.get(serverResponse)) ?? NO_PAYLOAD;
  const hashes = hashRequest(options, observation, request);
  let sanitizer: Sanitizer | undefined;
  let recording: Recording | undefined;
  const sanitizerOf = () =>
    (sanitizer ??= new Sanitizer(options.classifier, options.callerHeader, payloads, observation.credential));
  return {
    hashes,
    isReadable: response.kind === 'json' || response.kind === 'none',
    isRequestReadable: request.kind !== 'opaque',
    bodyDigest: digestOf(response) + (upstream === response ? '' : digestOf(upstream)),
    responseKeys: upstream.kind === 'json' ? upstream.scan?.keys : undefined,
    recording: () => (recording ??= recordingOf(observation, hashes.caller, sanitizerOf())),
    shapeWithSecrets() {
      if (upstream.kind !== 'json' || !(repairedShape || sanitizerOf().hasSecrets(upstream)))
        return undefined;
      return (repairedShape ?? shapeOf(upstream.json)).map((entry) => sanitizerOf().text(entry));
    },
  };
}

const digestOf = (payload: Payload): string =>
  payload.kind === 'json' ? hash('sha256', payload.bytes, 'base64') : '';

function recordingOf(observation: ObservedMessages, caller: string, sanitizer: Sanitizer): Recording {
  const { consumerRequest, serverRequest, serverResponse, consumerResponse } = observation;
  const redacted: string[] = [];
  const request = sanitizer.request(consumerRequest);
  const response = sanitizer.response(consumerResponse, redacted);
  return {
    id: randomUUID(),
    at: observation.at,
    route: observation.route,
    mode: observation.mode,
    caller,
    origin: observation.origin,
    mappingVersion: observation.mappingVersion,
    error: observation.error,
    miss: observation.miss,
    sources: observation.sources,
    consumerRequest: request,
    serverRequest:
      serverRequest === consumerRequest ? request : serverRequest && sanitizer.request(serverRequest),
    serverResponse:
      serverResponse === consumerResponse ? response : serverResponse && sanitizer.response(serverResponse),
    consumerResponse: response,
    redacted,
  };
}
