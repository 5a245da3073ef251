import { plainRoute } from '../../../foundation/config/settings.js';
import { withReadableEncodings } from '../../../foundation/http/encoding.js';
import { withHeaders, type HttpRequest, type HttpResponse } from '../../../foundation/http/message.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import { UPSTREAM_HEADER } from '../../../engines/envoy-config/other-upstreams.js';
import type { Mapping } from '../../../engines/mapping/compile.js';
import { SHADOW_SLOT, type ShadowPlan } from '../../shadow/plan.js';
import { Exchange } from '../exchange.js';
import type { Route } from '../routing/routes.js';
import type { StageHooks } from '../stage.js';
import { refuse } from '../telemetry.js';
import { ExchangeTranslator, type TranslatorDependencies } from '../translation/exchange-translator.js';
import { REPAIR_ONLY } from '../translation/repair.js';
import { forNewEndpoint, type CredentialRules } from './new-request.js';
import { withOldHeaders } from './old-headers.js';

/**
 * Sends a read to the new endpoint, and turns the response into what the old endpoint would have sent. No other stage
 * can tell the difference, so the route's own mappings still apply, and recordings stay valid through a switch or a rollback.
 */
export class SwitchedRead implements StageHooks {
  /** The same exchange on a route that has the migration's mapping and nothing else. */
  private readonly inner: Exchange;
  private readonly translator: ExchangeTranslator;

  constructor(
    private readonly dependencies: TranslatorDependencies &
      CredentialRules & { upstreamUrl: string | undefined },
    private readonly plan: ShadowPlan,
    mapping: Mapping,
    private readonly exchange: Exchange,
  ) {
    const { route, request, parameters, source, extendTimeout } = exchange;
    const options = {
      route: onlyMapping(route, mapping),
      parameters,
      source,
      recognised: undefined,
      upstreamUrl: undefined,
      extendTimeout,
    };
    this.inner = new Exchange(request.received, options);
    this.translator = new ExchangeTranslator(dependencies, this.inner);
  }

  /** A body is searched for credentials before it goes to another host. */
  onRequestHeaders() {
    return this.plan.sendsCredentials ? undefined : 'buffer';
  }

  onRequest(request: HttpRequest) {
    const { dependencies, plan, exchange } = this;
    const moved = forNewEndpoint(plan, exchange, request, dependencies);
    if (moved instanceof SqoinError) return refuse(dependencies, exchange, 'request', moved);
    return withHeaders(withReadableEncodings(moved), { [UPSTREAM_HEADER]: plan.url });
  }

  onResponseHeaders(response: HttpResponse) {
    this.inner.response = this.exchange.response;
    return this.translator.planResponse(response);
  }

  async onResponse(response: HttpResponse) {
    const { dependencies, plan, exchange, inner, translator } = this;
    if (!exchange.response) return undefined;
    const result = await translator.response(response);
    if (result instanceof SqoinError) return refuse(dependencies, exchange, 'response', result);
    const { mappingVersion, error } = inner.translation;
    const versions = [exchange.translation.mappingVersion, mappingVersion?.replace('response', SHADOW_SLOT)];
    exchange.translation.mappingVersion = versions.filter(Boolean).join(', ') || undefined;
    exchange.translation.error ??= error;
    return (exchange.response.received = withOldHeaders(plan, exchange, result, dependencies.upstreamUrl));
  }
}

const PLAIN_SETTINGS = { ...plainRoute(SHADOW_SLOT), drift: false };

function onlyMapping(route: Route, mapping: Mapping): Route {
  const method = { written: [{ name: SHADOW_SLOT, mapping }] };
  return {
    ...route,
    settings: { ...PLAIN_SETTINGS, onError: route.settings.onError },
    response: { ...REPAIR_ONLY, method, needsBody: mapping.needsBody },
    errors: new Map(),
    translates: true,
  };
}
