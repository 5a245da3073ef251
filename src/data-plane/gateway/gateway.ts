import type { HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import type { Matched } from './contracts/contracts.js';
import { Exchange, type ExchangeOptions } from './exchange.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';

/** One configuration, ready to serve. */
export class Gateway {
  constructor(
    /** The first that matches takes a request. The last matches all. */
    readonly routes: readonly Route[],
    readonly services: Services,
  ) {}

  begin(request: HttpRequest, options: ExchangeOptions = {}): Exchange {
    const { route, parameters } = this.match(request);
    return new Exchange(this.services, route, parameters, request, options);
  }

  match(request: HttpRequest): Matched {
    const { method, host, target } = request;
    const { path } = splitTarget(target);
    for (const route of this.routes) {
      // A CONNECT, or `OPTIONS *`, has no path that a pattern could match.
      const parameters = route.isConfigured
        ? route.match.test(method, host, path)
        : new Map<string, string>();
      if (!parameters) continue;
      const mapped =
        route.settings.contract === undefined ? undefined : this.services.contracts.apply(route, request);
      return mapped ?? { route, parameters };
    }
    throw new Error('the routes lack the default one');
  }
}
