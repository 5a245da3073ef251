import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import { withReadableEncodings } from '../../../foundation/http/encoding.js';
import { contentLength, type HttpRequest, type HttpResponse } from '../../../foundation/http/message.js';
import { warnRarely } from '../../../foundation/telemetry/log.js';
import { withDeadline } from '../../../foundation/util/deadline.js';
import { codeOf } from '../../../foundation/util/errors.js';
import type { CallerResolver } from '../../callers/caller-resolver.js';
import {
  MAX_TOKEN_MESSAGE_BYTES,
  readTokenRequest,
  readTokenResponse,
} from '../../callers/token-messages.js';
import { isSignificantHeader } from '../../recording/request-inputs.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import type { Exchange } from '../exchange.js';
import type { Stage, StageHooks } from '../stage.js';
import type { Telemetry } from '../telemetry.js';

interface Dependencies extends Telemetry {
  /** This is absent if no setting says how to verify a credential. */
  callers: CallerResolver | undefined;
  classifier: FieldClassifier;
  writes: WriteQueue | undefined;
}

/** A client may use its new token on another replica at once, so the response waits this long for the store to have it. */
const MAX_HOLD_MS = 250;

/** Notes the tokens that a token route issues, and shows the write queue the newest token of each caller. */
export function tokenTracker({ callers, classifier, writes, log }: Dependencies): Stage {
  if (!callers) return () => undefined;

  const noteIssued = async ({ route, origin }: Exchange, request: HttpRequest, response: HttpResponse) => {
    const issued = await readTokenResponse(response, classifier);
    // A login that issues nothing may have taken over the session of a cookie that it came with.
    if (!issued || (issued.tokens.length === 0 && !request.headers.has('cookie'))) return;
    const isSignificant = (name: string, value: string) => isSignificantHeader(name, value, route.keyRules);
    const fields = await readTokenRequest(request, origin, classifier, isSignificant);
    const principals = await callers.noteIssued(fields, issued);
    writes?.newestTokens.offer(principals);
  };

  const tokenRouteHooks = (exchange: Exchange): StageHooks => {
    const bodyUse = ({ headers }: Pick<HttpResponse, 'headers'>) =>
      (contentLength(headers) ?? 0) <= MAX_TOKEN_MESSAGE_BYTES ? 'buffer' : undefined;
    // An error's message might quote the body, so only its code is logged.
    const warn = (error: unknown) => {
      const fields = { route: exchange.route.name, code: codeOf(error) };
      warnRarely(log, 'issued tokens', fields, 'An issued token could not be tied to its caller');
    };
    // The exchange frees the body once it has been sent, so the request is kept here.
    let asked: HttpRequest | undefined;
    return {
      onRequestHeaders: bodyUse,
      onRequest(request) {
        if (exchange.request.isComplete) asked = request;
        return withReadableEncodings(request);
      },
      onResponseHeaders: (response) => (response.status < 400 ? bodyUse(response) : undefined),
      async onResponse(response) {
        if (!asked || !exchange.response?.isComplete) return undefined;
        exchange.extendTimeout(MAX_HOLD_MS);
        const noting = noteIssued(exchange, asked, response).catch(warn);
        await withDeadline(MAX_HOLD_MS, Error, () => noting).catch(() => undefined);
        return undefined;
      },
    };
  };

  return (exchange) => {
    const { route, source, request, startedAt } = exchange;
    if (source.kind === 'explain' || source.kind === 'replay') return undefined;
    if (route.settings.issuesTokens) return tokenRouteHooks(exchange);
    if (writes?.hasBacklog)
      void Promise.resolve(callers.resolve(request.received, startedAt)).then((principals) =>
        writes.newestTokens.offer(principals),
      );
    return undefined;
  };
}
