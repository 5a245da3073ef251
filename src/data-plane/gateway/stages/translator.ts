import { withReadableEncodings } from '../../../foundation/http/encoding.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { Stage } from '../stage.js';
import { refuse } from '../telemetry.js';
import { ExchangeTranslator, type TranslatorDependencies } from '../translation/exchange-translator.js';

const UNSEEN_BODY =
  'Envoy sent the request on without showing its body; set allow_mode_override: true on the filter';

/** Rewrites the request for the upstream and the response for the consumer, or refuses one that it cannot. */
export function translator(dependencies: TranslatorDependencies): Stage {
  return (exchange) => {
    const { route } = exchange;
    const translating = new ExchangeTranslator(dependencies, exchange);
    const readsResponse = route.response !== undefined || route.errors.size > 0;
    return {
      onRequestHeaders: (request) => translating.planRequest(request),

      async onRequest(request) {
        const result = await translating.request(request);
        if (result instanceof SqoinError) return refuse(dependencies, exchange, 'request', result);
        return readsResponse ? withReadableEncodings(result) : result;
      },

      onResponseHeaders(response) {
        const { bodyUse, translated } = exchange.request;
        if (bodyUse !== 'buffer' || translated || !route.translates)
          return translating.planResponse(response);
        // Envoy ignored the request to buffer, so the upstream got the body untranslated.
        dependencies.metrics.envoyMistakes.inc({ setting: 'allow_mode_override' });
        return refuse(dependencies, exchange, 'response', new SqoinError('ENVOY_MISCONFIGURED', UNSEEN_BODY));
      },

      async onResponse(response) {
        const result = await translating.response(response);
        return result instanceof SqoinError ? refuse(dependencies, exchange, 'response', result) : result;
      },
    };
  };
}
