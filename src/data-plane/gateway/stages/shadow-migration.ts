import { isConversation } from '../../../foundation/http/media.js';
import { contentLength, header, type HttpRequest } from '../../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../../foundation/http/query.js';
import type { Migrations } from '../../shadow/migrations.js';
import type { Exchange } from '../exchange.js';
import { MirroredRead, type MirrorDependencies } from '../shadow/mirrored-read.js';
import { SwitchedRead } from '../shadow/switched-read.js';
import type { Stage } from '../stage.js';
import type { TranslatorDependencies } from '../translation/exchange-translator.js';

type Dependencies = MirrorDependencies &
  TranslatorDependencies & { migrations: Pick<Migrations, 'switchedTo'> };

/** On a route with `shadow`, mirrors a sample of the reads to the new endpoint, or sends them all there once it is switched. */
export function shadowMigration(dependencies: Dependencies): Stage {
  return (exchange) => {
    const plan = exchange.route.shadow;
    if (!plan || !isLiveRead(exchange)) return undefined;
    const mapping = dependencies.migrations.switchedTo(plan);
    if (mapping) {
      const canMove = plan.url === undefined || canChangeHost(exchange);
      return canMove ? new SwitchedRead(dependencies, plan, mapping, exchange) : undefined;
    }
    const isMirrored =
      exchange.isInterceptable && exchange.request.received.method !== 'HEAD' && !plan.pinned;
    return isMirrored && Math.random() < plan.settings.sample
      ? new MirroredRead(dependencies, plan, exchange)
      : undefined;
  };
}

function isLiveRead({
  operation,
  isUncertain,
  isInterceptable,
  source,
  request,
  callSet,
  route,
}: Exchange): boolean {
  // `offline: predict` presumes that every RPC method is a read. That allows a stored answer, but not a second call.
  const isRpc = callSet !== undefined && callSet.protocol !== 'rest' && callSet.protocol !== 'graphql';
  if (isRpc && route.settings.reads === undefined) return false;
  const { method, headers } = request.received;
  const isRead = operation === 'read' && !isUncertain && !isConversation(method, headers);
  return isRead && (isInterceptable || source.kind === 'replay') && !tunnelsWrite(request.received);
}

const METHOD_OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override'];

/** Some frameworks let a header or `?_method=` turn a request into a write, whatever its own method is. */
function tunnelsWrite({ headers, target }: HttpRequest): boolean {
  const inQuery = parseQuery(splitTarget(target).query).filter(({ name }) => name === '_method');
  const methods = [
    ...METHOD_OVERRIDES.map((name) => header(headers, name)),
    ...inQuery.map(({ value }) => value),
  ];
  return methods.some((method) => method !== undefined && method.toUpperCase() !== 'GET');
}

/**
 * Only Envoy routes to another host, and it keeps its first route for a buffered body of unknown length. Such a read
 * stays on the old endpoint, because it would otherwise reach the old host under the new path.
 */
function canChangeHost({ directUrl, request }: Exchange): boolean {
  return (
    directUrl === undefined && !(request.hasBody && contentLength(request.received.headers) === undefined)
  );
}
