import type { Limits } from '../../../foundation/config/settings.js';
import { CODECS } from '../../../foundation/http/codecs/index.js';
import { bodyTooLarge } from '../../../foundation/http/encoding.js';
import { HTML, isConversation, isPreflight, isStream, mediaType } from '../../../foundation/http/media.js';
import {
  contentLength,
  isSuccess,
  withHeaders,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { subjectOf } from '../../drift/endpoint.js';
import type { DriftNotices, NoticeKind } from '../../drift/notices.js';
import type { Exchange } from '../exchange.js';
import type { BodyUse, MessageState, ReceivedBody } from '../message-state.js';
import type { Route } from '../routing/routes.js';
import type { Translation } from '../routing/translation.js';
import { reportUntranslatable, type Telemetry } from '../telemetry.js';
import type { BodyTranslator, Translated } from './body-translator.js';
import { MoreDataLost, type LossPolicy } from './data-loss.js';
import { envelopeOf } from './envelope.js';
import { JSON_FORMATS, isWrongFormat, mayBeReadable, wrongFormat, type Formats } from './formats.js';
import { REPAIR_ONLY, findRepair, type Repair } from './repair.js';
import { UNTRANSLATED, rewriteRequest, rewriteResponse, withoutByteValidators } from './rewrite.js';

export interface TranslatorDependencies extends Telemetry {
  bodyTranslator: BodyTranslator;
  catalog: Catalog;
  notices: DriftNotices;
  limits: Limits;
}

/**
 * What the headers say about a message's body: there is `none`, it passes `unread` (a stream or an error page),
 * it is `buffered` for translation, or it cannot be translated for the given reason.
 */
type BodyPlan = 'none' | 'unread' | 'buffered' | SqoinError;

const PARSE_ERRORS = new Set(['INVALID_JSON', 'INVALID_XML', 'INVALID_ENCODING', 'NOT_JSON']);

/** Translates the two messages of one exchange, and applies the route's `onError` when that fails. */
export class ExchangeTranslator {
  /** This is the plan for the request at first, and for the response once its headers have arrived. */
  private plan: BodyPlan = 'none';
  private repair: Repair | undefined;

  constructor(
    private readonly dependencies: TranslatorDependencies,
    private readonly exchange: Exchange,
  ) {}

  planRequest(request: HttpRequest): BodyUse {
    const { route, request: state } = this.exchange;
    if (!state.hasBody) this.plan = 'none';
    else if (!route.request || !translatesBody(route, request)) this.plan = 'unread';
    else this.plan = this.obstacleIn(request, route.request.formats) ?? 'buffered';
    return this.plan === 'buffered' ? 'buffer' : 'skip';
  }

  planResponse(response: HttpResponse): BodyUse {
    const { status, headers } = response;
    const type = mediaType(headers);
    this.plan = this.exchange.response?.hasBody ? 'unread' : 'none';
    if (this.plan === 'none' || status === 101 || isStream(type)) return 'skip';
    if (isPreflight(this.exchange.request.received)) return 'skip';
    const translation = translationOf(this.exchange.route, status);
    const formats = translation?.formats ?? JSON_FORMATS;
    const obstacle = this.obstacleIn(response, formats);
    if (!obstacle && type !== HTML) this.findRepair(status);
    const isMapped = translation?.needsBody && (isSuccess(status) || mayBeReadable(formats, type));
    if (isMapped || this.repair) this.plan = obstacle ?? 'buffered';
    return this.plan === 'buffered' ? 'buffer' : 'skip';
  }

  request(request: HttpRequest): Promise<HttpRequest | SqoinError> {
    const { route, parameters, request: state } = this.exchange;
    return this.attempt(request, state, (translated) =>
      rewriteRequest(route, parameters, request, translated),
    );
  }

  async response(response: HttpResponse): Promise<HttpResponse | SqoinError> {
    const { route, request, response: state } = this.exchange;
    if (!state) return response;
    const result = await this.attempt(response, state, (translated) =>
      rewriteResponse(route, response, translated),
    );
    // The headers of a HEAD or a 304 describe a body that a GET would have had rewritten.
    const describesUnsentBody =
      response.status === 304 || (request.received.method === 'HEAD' && isSuccess(response.status));
    return describesUnsentBody && route.response?.needsBody && !(result instanceof SqoinError)
      ? withoutByteValidators(withConvertedLabel(result, route.response.formats))
      : result;
  }

  /** Throws if a predicted response cannot be translated, whatever `onError` says. The exchange is left as it was. */
  async prediction(
    predicted: HttpResponse,
  ): Promise<{ response: HttpResponse; mappingVersion: string | undefined }> {
    const { route, translation } = this.exchange;
    this.findRepair(predicted.status);
    this.plan = predicted.body?.length ? 'buffered' : 'none';
    const translated = await this.translate(
      predicted,
      predicted.body && { bytes: predicted.body, isComplete: true },
    );
    const mappingVersion = withVersions(translation.mappingVersion, 'response', translated);
    return { response: rewriteResponse(route, predicted, translated), mappingVersion };
  }

  private notice(kind: NoticeKind, detail: string): void {
    const { route, request } = this.exchange;
    const endpoint = subjectOf(route.match.path, request.received);
    this.dependencies.notices.report({ route: route.name, endpoint, kind, detail });
  }

  private findRepair(status: number): void {
    this.repair = findRepair(this.dependencies.catalog, this.exchange, status);
  }

  /** Returns the reason why a body cannot be translated, if its headers already show one. */
  private obstacleIn(message: HttpRequest | HttpResponse, formats: Formats): SqoinError | undefined {
    const { maxBodyBytes } = this.dependencies.limits;
    const { headers } = message;
    const type = mediaType(headers);
    // Only its body shows whether a response labelled as HTML is a page or a plain `OK`.
    if (!mayBeReadable(formats, type) && !(type === HTML && 'status' in message)) return wrongFormat(formats);
    return (contentLength(headers) ?? 0) > maxBodyBytes ? bodyTooLarge(maxBodyBytes) : undefined;
  }

  private async attempt<Message extends HttpRequest | HttpResponse>(
    message: Message,
    state: MessageState<Message>,
    rewrite: (translated: Translated) => Message,
  ): Promise<Message | SqoinError> {
    const { route, translation: report } = this.exchange;
    const direction = 'status' in message ? 'response' : 'request';
    let error: SqoinError;
    try {
      const body = message.body && { bytes: message.body, isComplete: !state.mayBeTruncated };
      const translated = await this.translate(message, body);
      state.translated = rewrite(translated);
      report.mappingVersion = withVersions(report.mappingVersion, direction, translated);
      report.repairedShape = translated.repaired?.shape;
      for (const path of translated.unknown ?? []) this.notice('unknown_field', path);
      return state.translated;
    } catch (thrown) {
      error = this.asSqoinError(thrown);
    }
    if (error.code === 'MORE_DATA')
      this.notice('more_data', error instanceof MoreDataLost ? error.field : '');
    // Nobody configured a drift repair, so one that fails must leave the response as it came.
    const isOnlyRepair = this.repair && !route.response?.needsBody;
    if (route.settings.onError === 'refuse' && !isOnlyRepair) return error;
    try {
      state.translated = rewrite(UNTRANSLATED);
    } catch {
      // Not even the upstream's path could be built, so the request cannot be passed on.
      return error;
    }
    reportUntranslatable(this.dependencies, this.exchange, direction, error, 'passed');
    return state.translated;
  }

  private async translate(
    message: HttpRequest | HttpResponse,
    received: ReceivedBody | undefined,
  ): Promise<Translated> {
    const { plan, exchange } = this;
    if (isPreflight(exchange.request.received)) return UNTRANSLATED;
    if (plan instanceof SqoinError) throw plan;
    const { route, parameters } = exchange;
    const status = 'status' in message ? message.status : undefined;
    const own = status === undefined ? route.request : translationOf(route, status);
    const repair = plan === 'buffered' ? this.repair : undefined;
    const translation = repair ? { ...(own ?? REPAIR_ONLY), needsBody: true } : own;
    if (!translation || (plan === 'unread' && translation.needsBody)) return UNTRANSLATED;

    const { headers } = message;
    const { maxBodyBytes } = this.dependencies.limits;
    const body = plan === 'buffered' && translation.needsBody ? received : undefined;
    if (body && body.bytes.length > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
    // A form that was cut short still parses.
    if (body?.isComplete === false && translation.formats.from === 'form')
      throw bodyTooLarge(maxBodyBytes, ", or than Envoy's buffer");
    try {
      return await this.dependencies.bodyTranslator.translate({
        route,
        translation,
        repair,
        headers,
        body: body?.bytes,
        isBodyExpected: 'method' in message && ['POST', 'PUT', 'PATCH'].includes(message.method),
        loss: lossPolicyOf(route, translation, message),
        envelope: envelopeOf(exchange.request.received, parameters, headers, status),
        onWait: exchange.extendTimeout,
      });
    } catch (error) {
      const code = error instanceof SqoinError ? error.code : '';
      // An error page in another format passes as it is.
      if (isWrongFormat(code) && status !== undefined && !isSuccess(status)) return UNTRANSLATED;
      // Envoy does not say whether trailers follow or its buffer is full. A body that does not parse was cut short.
      if (body?.isComplete === false && PARSE_ERRORS.has(code))
        throw bodyTooLarge(maxBodyBytes, ", or than Envoy's buffer");
      throw error;
    }
  }

  private asSqoinError(thrown: unknown): SqoinError {
    if (thrown instanceof SqoinError) return thrown;
    this.dependencies.log.error(
      { route: this.exchange.route.name, err: thrown },
      'A translation failed unexpectedly',
    );
    return new SqoinError('INTERNAL', 'Sqoin failed; its log has the cause');
  }
}

function lossPolicyOf(
  route: Route,
  { method }: Translation,
  message: HttpRequest | HttpResponse,
): LossPolicy {
  const isRequest = 'method' in message;
  // A PATCH that the route sends on as a PUT has to be whole.
  const isPatch = isRequest && message.method === 'PATCH' && route.settings.upstream.method !== 'PUT';
  const isAllowed = route.allowsDataLoss;
  return { isRequest, isPartial: isPatch && !isAllowed, isAllowed, isUnapproved: method === 'generated' };
}

/** A gRPC call or a tunnel passes a mapping untouched, but no content type lets a body evade a schema. */
function translatesBody({ request }: Route, { method, headers }: HttpRequest): boolean {
  if (!request?.needsBody) return false;
  const type = mediaType(headers);
  return (
    !isConversation(method, headers) ||
    type === 'text/event-stream' ||
    (isStream(type) && request.to !== undefined)
  );
}

/** Gives a response without a body the content type that its converted body would have had. */
function withConvertedLabel(response: HttpResponse, { from, to }: Formats): HttpResponse {
  const isConverted = from !== to && CODECS[from].handles(mediaType(response.headers));
  return isConverted ? withHeaders(response, { 'content-type': CODECS[to].mediaType }) : response;
}

/** A redirect has no mapping, and an error has only the one under the route's `errors`. */
function translationOf(route: Route, status: number): Translation | undefined {
  if (isSuccess(status)) return route.response;
  return route.errors.get(String(status)) ?? route.errors.get(`${Math.floor(status / 100)}xx`);
}

/** Adds the versions that one message used to a value of `x-sqoin-mapping`. */
function withVersions(earlier: string | undefined, direction: string, { version, repaired }: Translated) {
  const versions = [earlier, repaired && `repair=${repaired.version}`, version && `${direction}=${version}`];
  return versions.filter(Boolean).join(', ') || undefined;
}
