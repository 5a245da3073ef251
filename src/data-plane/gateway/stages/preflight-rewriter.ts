import type { Limits } from '../../../foundation/config/settings.js';
import {
  ALLOW_HEADERS,
  ALLOW_METHODS,
  ALLOW_ORIGIN,
  REQUEST_HEADERS,
  REQUEST_METHOD,
  itemsOf,
} from '../../../foundation/http/cors.js';
import {
  copyOf,
  header,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { EnvelopeEdit } from '../../../engines/mapping/block.js';
import type { Exchange } from '../exchange.js';
import { writtenMappings } from '../routing/translation.js';
import type { Stage } from '../stage.js';
import { refuse, type Telemetry } from '../telemetry.js';
import { editHeaders, envelopeOf } from '../translation/envelope.js';
import { rewriteRequest } from '../translation/rewrite.js';

/** This stands for a path parameter that the mapping takes from the body, which a preflight does not have. */
const UNKNOWN_PARAMETER = '0';

/** Has a preflight ask about the request as the upstream will get it: its URL, its method and its header names. */
export function preflightRewriter({ limits, ...telemetry }: Telemetry & { limits: Limits }): Stage {
  return (exchange) =>
    exchange.route.translates
      ? {
          onRequest(request) {
            try {
              return forUpstream(exchange, request, limits);
            } catch (error) {
              if (error instanceof SqoinError) return refuse(telemetry, exchange, 'request', error);
              throw error;
            }
          },
          onResponse: (response) => forConsumer(exchange, response),
        }
      : undefined;
}

function forUpstream(exchange: Exchange, request: HttpRequest, limits: Limits): HttpRequest {
  const { route } = exchange;
  const { method, headers: edits } = route.settings.upstream;
  const unknown = route.upstreamPath?.names.map((name) => [name, UNKNOWN_PARAMETER] as const) ?? [];
  const parameters = new Map([...unknown, ...exchange.parameters]);
  const { target, headers } = rewriteRequest(route, parameters, request, {
    edits: urlEdits(exchange, limits),
  });
  if (method !== undefined) headers.set(REQUEST_METHOD, [method]);
  const newNames = new Map(Object.entries(edits.rename));
  const names = itemsOf(header(headers, REQUEST_HEADERS));
  if (names.some((name) => newNames.has(name)))
    headers.set(REQUEST_HEADERS, [names.map((name) => newNames.get(name) ?? name).join()]);
  return { ...request, target, headers };
}

/** Returns what the request's mapping writes to the path and the query, as far as it can do so without a body. */
function urlEdits({ route, request, parameters }: Exchange, limits: Limits): EnvelopeEdit[] {
  const mapping = writtenMappings(route.request).find(({ usesEnvelope }) => usesEnvelope);
  const envelope = envelopeOf(request.received, parameters, request.received.headers);
  try {
    const edits = mapping?.apply(new Map(), { envelope, maxSteps: limits.maxMappingSteps }).edits ?? [];
    return edits.filter(({ part, value }) => part === 'query' || (part === 'path' && value !== undefined));
  } catch (error) {
    if (error instanceof SqoinError) return [];
    throw error;
  }
}

/** Where the upstream allows the method or a header under its own name, the page is allowed it under the consumer's. */
function forConsumer({ route: { settings }, request }: Exchange, response: HttpResponse): HttpResponse {
  const headers = copyOf(response.headers);
  const { method, headers: edits } = settings.upstream;
  const announced = header(request.received.headers, REQUEST_METHOD) ?? '';
  if (headers.has(ALLOW_ORIGIN)) {
    // Browsers allow these methods without their being listed.
    if (method !== undefined && (/^(GET|HEAD|POST)$/.test(method) || lists(headers, ALLOW_METHODS, method)))
      addItem(headers, ALLOW_METHODS, announced);
    for (const [consumers, upstreams] of Object.entries(edits.rename))
      if (lists(headers, ALLOW_HEADERS, upstreams)) addItem(headers, ALLOW_HEADERS, consumers);
  }
  editHeaders(headers, [], settings.response.headers);
  return { ...response, headers };
}

const lists = (headers: HeaderMap, name: string, item: string): boolean =>
  itemsOf(header(headers, name)).includes(item.toLowerCase());

function addItem(headers: HeaderMap, name: string, item: string): void {
  if (!lists(headers, name, item)) headers.set(name, [[...(headers.get(name) ?? []), item].join(', ')]);
}
