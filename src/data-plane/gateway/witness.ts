import { isStream, mediaType } from '../../foundation/http/media.js';
import {
  contentLength,
  withBody,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { endpointOf } from '../drift/endpoint.js';
import type { ObservedInvalidation } from '../recording/recording-store.js';
import type { RequestContext } from '../recording/identity.js';
import type { Mode, AnswerSource } from '../recording/recording.js';
import type { Crossing } from './crossing.js';
import type { Leg } from './leg.js';
import * as policy from './policy.js';
import { mayDrift } from './repair.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';

export interface Ending {
  mode: Mode;
  at: number;
  crossing: Crossing;
  response: Leg<HttpResponse> | undefined;
  consumerResponse: HttpResponse;
  sources: readonly AnswerSource[] | undefined;
}

/** Decides what is kept of one exchange, and hands that to the recorder. */
export class Witness {
  isRecorded: boolean;
  /** It would have been recorded, had there been room. */
  private isShed = false;
  private change: ObservedInvalidation | undefined;

  constructor(
    private readonly services: Services,
    private readonly route: Route,
    private readonly request: Leg<HttpRequest>,
    private readonly inquiryOf: (consumer: HttpRequest, server: HttpRequest | undefined) => RequestContext,
    private readonly importedAt: number | undefined,
  ) {
    this.isRecorded = policy.records(route, request.received);
    this.shedUnlessRoomFor(request.received);
  }

  shed(): void {
    this.isRecorded = false;
    this.isShed = true;
  }

  /** Deciding early spares the work, and Envoy the sending of bodies that only the record wants. */
  shedUnlessRoomFor({ headers }: HttpRequest | HttpResponse): void {
    const { recorder, limits } = this.services;
    const length = contentLength(headers) ?? 0;
    const bodyBytes = length > limits.maxBodyBytes ? 0 : length * (this.route.translates ? 2 : 1);
    if (this.isRecorded && !recorder.hasRoom(bodyBytes)) this.shed();
  }

  wantsBody(message: HttpRequest | HttpResponse): boolean {
    return (
      (this.isRecorded || this.isShed) && policy.isRecordable(message, this.services.limits.maxBodyBytes)
    );
  }

  readingOf(message: HttpRequest | HttpResponse): policy.Reading {
    return this.isRecorded && this.wantsBody(message) ? 'watch' : 'skip';
  }

  /** A write outdates earlier recordings, whether or not it is recorded itself. */
  noteChange(isBodiless: boolean): void {
    const { received, sent } = this.request;
    const { method, target, headers } = received;
    if (!policy.isWrite(method) || isStream(mediaType(headers))) return;
    this.change = Object.assign(
      this.inquiryOf(withBody(received, undefined), sent && withBody(sent, undefined)),
      {
        method,
        at: this.importedAt ?? Date.now(),
        isWhole: isBodiless && !target.includes('?'),
        isUnrecorded: this.isShed,
      },
    );
    this.services.recorder.changes.note(this.change);
  }

  /** Returns whether the recorder took it. */
  record({ mode, at, crossing, response, consumerResponse, sources }: Ending): boolean {
    const { route, request } = this;
    const { metrics, recorder, credentials } = this.services;
    if (this.isShed) metrics.droppedRecordings.inc({ reason: 'buffer_full' });
    // What passes through unread, such as a download, leaves no trace.
    if (!this.isRecorded || (mode === 'live' && !response?.isWhole)) return false;

    const inquiry = this.inquiryOf(...request.forRecord());
    const [serverResponse] = response?.forRecord() ?? [];
    const isTruth =
      mode === 'live' &&
      request.isWhole &&
      crossing.error === undefined &&
      policy.isLastingAnswer(consumerResponse);
    const isImported = this.importedAt !== undefined;
    const { isWatched, ...uses } = policy.usesOf(route, request.received.method, { isTruth, isImported });
    if (!uses.isLogged && !uses.isEvidence) return false;
    const mayHaveDrifted = isWatched && serverResponse && mayDrift(route, serverResponse.status);
    const observation = Object.assign(inquiry, uses, {
      endpoint: mayHaveDrifted ? endpointOf(route.match.path, inquiry) : undefined,
      repairedShape: crossing.repaired?.shape,
      change: this.change,
      route: route.name,
      at,
      mode,
      mappingVersion: crossing.mappingVersion,
      error: crossing.error,
      sources,
      serverResponse,
      consumerResponse,
      credential: credentials.get(route.name)?.secret,
    });
    return recorder.record(observation);
  }
}
