import { hash, randomUUID } from 'node:crypto';
import { header, headerItems, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { hashRequest, type IdentityOptions, type RequestHashes } from './identity.js';
import { isStorable, isStudied, type Payload } from './payload.js';
import type { Observation, Recording } from './recording.js';
import { Sanitizer } from './sanitize.js';

/** What the recorder needs of an observation. The costly parts are functions, because most exchanges need none of them. */
export interface PreparedObservation {
  hashes: RequestHashes;
  /** Whether the response's body is empty or in a format in which secrets can be found. Only then may it be stored. */
  isReadable: boolean;
  /** Whether the predictor and the drift watcher, which read only JSON and forms, can learn from the exchange. */
  isStudied: boolean;
  /** A request body that cannot be read may hold a credential, so there is no telling whose records the response shows. */
  isRequestReadable: boolean;
  bodyDigest: string;
  /** The distinct keys in the upstream's response. */
  responseKeys: string | undefined;
  /** Returns the exchange with its secrets removed. */
  recording: () => Recording;
  /** Returns the shape of the upstream's response, or nothing if the recording shows it and can be parsed later. */
  shape: () => string[] | undefined;
}

export type ObservedMessages = Omit<Observation, 'endpoint' | 'invalidation'>;

export const messagesOf = (observation: ObservedMessages): (HttpRequest | HttpResponse | undefined)[] => [
  observation.consumerRequest,
  observation.serverRequest,
  observation.serverResponse,
  observation.consumerResponse,
];

/** An observation counts as this many bytes beside its bodies. */
export const HEADERS_ALLOWANCE_BYTES = 2048;

export function sizeOfObservation({
  consumerRequest,
  serverRequest,
  serverResponse,
  consumerResponse,
}: ObservedMessages): number {
  const sizeOfPair = (a: Buffer | undefined, b: Buffer | undefined) =>
    (a?.length ?? 0) + (b === a ? 0 : (b?.length ?? 0));
  return (
    HEADERS_ALLOWANCE_BYTES +
    sizeOfPair(consumerRequest.body, serverRequest?.body) +
    sizeOfPair(consumerResponse.body, serverResponse?.body)
  );
}

/** These headers change with every response, so their values do not make it a different one. */
const CHANGING_HEADER =
  /^(date|server-timing|set-cookie|x-envoy-.*)$|rate-?limit|(request|trace|correlation)-id|(^x-|-)(response-time|runtime|ray)$/;

/** Two responses to one request have the same digest only if one stored value can stand for both. */
export function responseDigest(
  bodyDigest: string,
  { consumerRequest, consumerResponse, mappingVersion, sample }: ObservedMessages,
): string {
  const { status, headers } = consumerResponse;
  let text = `${status} ${bodyDigest} ${mappingVersion ?? ''} ${sample ?? ''}`;
  // `Expires` is measured from `Date`, so beside it the date matters.
  const ignoresChanging = !headers.has('expires');
  headers.forEach(
    (values, name) =>
      (text += ignoresChanging && CHANGING_HEADER.test(name) ? `\n${name}` : `\n${name} ${values.join()}`),
  );
  for (const name of headerItems(headers, 'vary')) text += `\n${header(consumerRequest.headers, name) ?? ''}`;
  return hash('sha256', text, 'base64');
}

const NO_PAYLOAD: Payload = { kind: 'none' };

export function prepareObservation(
  options: IdentityOptions,
  observation: ObservedMessages,
  payloads: ReadonlyMap<HttpRequest | HttpResponse, Payload>,
  isLarge = false,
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
    isReadable: isStorable(response, consumerResponse),
    isStudied: isStudied(payloads),
    isRequestReadable: request.kind !== 'opaque',
    bodyDigest: digestOf(response) + (upstream === response ? '' : digestOf(upstream)),
    responseKeys: upstream.kind === 'json' ? upstream.scan.keys : undefined,
    recording: () => (recording ??= recordingOf(observation, hashes.caller, sanitizerOf())),
    shape() {
      // Removing a secret can change the shape, and a large body must not be parsed again on the main thread.
      if (upstream.kind !== 'json' || !(isLarge || repairedShape || sanitizerOf().hasSecrets(upstream)))
        return undefined;
      return (repairedShape ?? shapeOf(upstream.json)).map((entry) => sanitizerOf().text(entry));
    },
  };
}

const digestOf = (payload: Payload): string =>
  payload.kind === 'json' || payload.kind === 'text' ? hash('sha256', payload.bytes, 'base64') : '';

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
    sample: observation.sample,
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
