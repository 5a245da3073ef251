import { SqoinError } from '../../foundation/util/errors.js';
import { bodyTooLarge } from '../../foundation/http/encoding.js';
import { mayBeJson, mediaType } from '../../foundation/http/media.js';
import {
  contentLength,
  isSuccess,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { envelopeOf } from './envelope.js';
import { translationOf } from './policy.js';
import type { Direction } from './refusal.js';
import { REPAIR_ONLY, type Repair } from './repair.js';
import { UNTRANSLATED, rewriteRequest, rewriteResponse } from './rewrite.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';
import { notJson, type Translated } from './translator.js';

/** A body that was asked for. `isComplete` is false when the proxy's buffer may have cut it short. */
export interface Body {
  bytes: Buffer;
  isComplete: boolean;
}

/**
 * What there is to translate: a body, `none`, one that passes `unread` (a stream, or an error page),
 * or the error that its headers already show.
 */
export type Content = Body | 'none' | 'unread' | SqoinError;

const UNREADABLE = new Set(['INVALID_JSON', 'INVALID_ENCODING', 'NOT_JSON']);

/** Takes the two messages of one exchange across its route, and applies the route's `onError` when that fails. */
export class Crossing {
  /** The code of a refusal, or of what would have been one had the route not said `pass`. */
  error: string | undefined;
  /** Set before the response crosses, if its endpoint has one. */
  repair: Repair | undefined;
  repaired: Translated['repaired'];
  private readonly versions: Partial<Record<Direction, string>> = {};

  constructor(
    private readonly services: Services,
    private readonly route: Route,
    private readonly parameters: ReadonlyMap<string, string>,
    private readonly requestHead: HttpRequest,
    private readonly onWait: (timeoutMs: number) => void,
  ) {}

  /** Such as `request=1f3a…, response=9c0b…`. */
  get mappingVersion(): string | undefined {
    const { request, response } = this.versions;
    const part = (name: string, version: string | undefined) => (version ? `, ${name}=${version}` : '');
    const parts =
      part('request', request) + part('repair', this.repaired?.version) + part('response', response);
    return parts.slice(2) || undefined;
  }

  /** What the headers alone show to be untranslatable. */
  obstacleIn({ headers }: HttpRequest | HttpResponse): SqoinError | undefined {
    const { maxBodyBytes } = this.services.limits;
    if (!mayBeJson(mediaType(headers))) return notJson();
    return (contentLength(headers) ?? 0) > maxBodyBytes ? bodyTooLarge(maxBodyBytes) : undefined;
  }

  request(request: HttpRequest, content: Content): Promise<HttpRequest | SqoinError> {
    return this.attempt(request, content, (translated) =>
      rewriteRequest(this.route, this.parameters, request, translated),
    );
  }

  response(response: HttpResponse, content: Content): Promise<HttpResponse | SqoinError> {
    return this.attempt(response, content, (translated) => rewriteResponse(this.route, response, translated));
  }

  /** A prediction is never passed on untranslated, whatever the route says, and leaves no trace on the real response. */
  async prediction(predicted: HttpResponse, repair: Repair | undefined) {
    const apart = new Crossing(this.services, this.route, this.parameters, this.requestHead, () => undefined);
    apart.repair = repair;
    apart.versions.request = this.versions.request;
    const content = predicted.body?.length ? { bytes: predicted.body, isComplete: true } : 'none';
    const response = rewriteResponse(this.route, predicted, await apart.translate(predicted, content));
    return { response, mappingVersion: apart.mappingVersion };
  }

  count(direction: Direction, { code, message }: SqoinError, action: 'refused' | 'passed'): void {
    const { metrics, log } = this.services;
    const route = this.route.name;
    this.error = code;
    metrics.refusals.inc({ route, direction, reason: code, action });
    warnRarely(
      log,
      `${route} ${direction} ${code}`,
      { route, direction, code, action, error: message },
      'Cannot translate',
    );
  }

  private async attempt<Message extends HttpRequest | HttpResponse>(
    message: Message,
    content: Content,
    build: (translated: Translated) => Message,
  ): Promise<Message | SqoinError> {
    let error: SqoinError;
    try {
      return build(await this.translate(message, content));
    } catch (thrown) {
      error = this.explain(thrown);
    }
    const direction = directionOf(message);
    this.versions[direction] = undefined;
    // Nobody asked for a repair, so one that fails must leave the response no worse off than it came.
    const isUnasked = direction === 'response' && this.repair && !this.route.response?.needsBody;
    if (this.route.settings.onError === 'refuse' && !isUnasked) return error;
    try {
      const untranslated = build(UNTRANSLATED);
      this.count(direction, error, 'passed');
      return untranslated;
    } catch {
      // Not even its path could be built.
      return error;
    }
  }

  private async translate(message: HttpRequest | HttpResponse, content: Content): Promise<Translated> {
    if (content instanceof SqoinError) throw content;
    const { route, services } = this;
    const status = 'status' in message ? message.status : undefined;
    const own = status === undefined ? route.request : translationOf(route, status);
    const repair = status !== undefined && typeof content === 'object' ? this.repair : undefined;
    const translation = repair ? { ...(own ?? REPAIR_ONLY), needsBody: true } : own;
    if (!translation || (content === 'unread' && translation.needsBody)) return UNTRANSLATED;

    const { headers } = message;
    const { maxBodyBytes } = services.limits;
    const body = typeof content === 'object' && translation.needsBody ? content : undefined;
    if (body && body.bytes.length > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
    try {
      const envelope = envelopeOf(this.requestHead, this.parameters, headers, status);
      const input = {
        route,
        translation,
        repair,
        headers,
        body: body?.bytes,
        isBodyExpected: 'method' in message && ['POST', 'PUT', 'PATCH'].includes(message.method),
        envelope,
        onWait: this.onWait,
      };
      const translated = await services.translator.translate(input);
      this.versions[directionOf(message)] = translated.version;
      this.repaired = translated.repaired;
      return translated;
    } catch (error) {
      const code = error instanceof SqoinError ? error.code : '';
      // An error page that is not JSON passes as it is.
      if (code === 'NOT_JSON' && status !== undefined && !isSuccess(status)) return UNTRANSLATED;
      // Envoy does not say whether trailers follow or its buffer is full; a body that does not parse tells.
      if (body?.isComplete === false && UNREADABLE.has(code))
        throw bodyTooLarge(maxBodyBytes, ", or than Envoy's buffer");
      throw error;
    }
  }

  private explain(thrown: unknown): SqoinError {
    if (thrown instanceof SqoinError) return thrown;
    this.services.log.error({ route: this.route.name, err: thrown }, 'A translation failed unexpectedly');
    return new SqoinError('INTERNAL', 'Sqoin failed; its log has the cause');
  }
}

function directionOf(message: HttpRequest | HttpResponse): Direction {
  return 'status' in message ? 'response' : 'request';
}
