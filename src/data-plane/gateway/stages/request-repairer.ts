import type { Limits } from '../../../foundation/config/settings.js';
import { codecFor } from '../../../foundation/http/codecs/index.js';
import { jsonCodec } from '../../../foundation/http/codecs/json.js';
import { decodeBody, encodeBody } from '../../../foundation/http/encoding.js';
import { FORM, contentTypeOf, mediaType } from '../../../foundation/http/media.js';
import { copyOf, type HttpRequest } from '../../../foundation/http/message.js';
import { joinTarget, splitTarget } from '../../../foundation/http/query.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { endpointOf, subjectOf } from '../../drift/endpoint.js';
import type { DriftNotices } from '../../drift/notices.js';
import { OldShape, repairBody, repairMultipart, repairQuery } from '../../drift/old-shape.js';
import type { RequestRepair, RequestRepairs } from '../../drift/request-repairs.js';
import type { Exchange } from '../exchange.js';
import type { Route } from '../routing/routes.js';
import type { Stage } from '../stage.js';
import { refuse, reportUntranslatable, type Telemetry } from '../telemetry.js';
import { replaceBody } from '../translation/rewrite.js';

interface Dependencies extends Telemetry {
  routes: readonly Route[];
  catalog: Pick<Catalog, 'hasRepairs'>;
  requestRepairs: RequestRepairs;
  notices: DriftNotices;
  limits: Limits;
}

const MULTIPART = 'multipart/form-data';

const mayHoldFields = (type: string): boolean =>
  type === FORM || type === MULTIPART || codecFor(type) === jsonCodec;

/** While responses are repaired, the consumer still writes, filters and sorts by the old fields. This stage undoes that. */
export function requestRepairer(dependencies: Dependencies): Stage {
  const { routes, catalog, requestRepairs, notices, limits } = dependencies;

  /** Reads and writes of one resource may take different routes, and its list and its records are repaired apart. */
  function repairFor(exchange: Exchange): RequestRepair | undefined {
    const context = exchange.context();
    const { method, host, target } = context.consumerRequest;
    const path = splitTarget(target).path;
    const [, base = '', slash = ''] = /^(.*?)(\/?)$/s.exec(path) ?? [];
    const isRecord = subjectOf(exchange.route.match.path, context.consumerRequest)
      .replace(/\/$/, '')
      .endsWith('}');
    const parent = base.replace(/\/[^/]*$/, '');
    const related = isRecord ? [parent] : [`${base}/0`];
    // An update names a record even if its last segment does not look like an id, as in `PATCH /users/me`.
    if (!isRecord && (method === 'PATCH' || method === 'PUT')) related.push(parent, `${parent}/0`);
    for (const one of [path, ...related.map((other) => other + slash)]) {
      const route = routes.find(({ match }) => match.test('GET', host, one));
      if (!route?.settings.drift || !catalog.hasRepairs(route.name)) continue;
      const consumerRequest = { ...context.consumerRequest, method: 'GET', target: one };
      const found = requestRepairs.find(
        route.name,
        endpointOf(route.match.path, { ...context, consumerRequest }),
      );
      if (found?.fields.length) return found;
    }
    return undefined;
  }

  async function repairedBody(
    { headers, body }: HttpRequest,
    repair: RequestRepair,
  ): Promise<Buffer | undefined> {
    if (!body?.length) return undefined;
    const bytes = await decodeBody(body, headers, limits.maxDecompressedBytes);
    const text = bytes.toString();
    let repaired: Buffer;
    if (jsonCodec.resembles(text.slice(0, 64))) {
      const json = jsonCodec.decode(bytes, {
        maxDepth: limits.maxDepth,
        contentType: contentTypeOf(headers),
      });
      const result = repairBody(json, repair, limits.maxMappingSteps);
      repaired = result === json ? bytes : jsonCodec.encode(result);
    } else if (mediaType(headers) === MULTIPART)
      repaired = repairMultipart(bytes, contentTypeOf(headers), repair);
    else repaired = mediaType(headers) === FORM ? Buffer.from(repairQuery(text, repair)) : bytes;
    return repaired.equals(bytes) ? undefined : encodeBody(repaired, headers);
  }

  async function rewrite(exchange: Exchange, request: HttpRequest, repair: RequestRepair) {
    const { path, query } = splitTarget(request.target);
    const newQuery = repairQuery(query, repair);
    const isReadable = exchange.operation === 'write' && exchange.request.isComplete;
    if (!exchange.request.isComplete && codecFor(mediaType(request.headers)) === jsonCodec)
      throw new SqoinError(
        'BODY_TOO_LARGE',
        'the body is past limits.maxBodyBytes, so its fields were not checked',
      );
    const body = isReadable ? await repairedBody(request, repair) : undefined;
    if (newQuery === query && !body) return undefined;
    const target = newQuery === query ? request.target : joinTarget(path, newQuery);
    const rewritten = { ...request, target, headers: copyOf(request.headers) };
    if (body) replaceBody(rewritten, body);
    return (exchange.request.translated = rewritten);
  }

  return (exchange) => {
    const { route, request, operation, callSet } = exchange;
    const mayNameFields = operation === 'write' || request.received.target.includes('?');
    if (!mayNameFields || callSet || route.allowsDataLoss || route.settings.standby) return undefined;
    const repair = routes.some(({ name }) => catalog.hasRepairs(name)) ? repairFor(exchange) : undefined;
    if (!repair) return undefined;
    return {
      onRequestHeaders: ({ headers }) => (mayHoldFields(mediaType(headers)) ? 'buffer' : undefined),
      onRequest: (sent) =>
        rewrite(exchange, sent, repair).catch((error: unknown) => {
          if (!(error instanceof SqoinError)) throw error;
          if (error instanceof OldShape && exchange.source.kind !== 'explain') {
            const endpoint = subjectOf(route.match.path, request.received);
            notices.report({ route: route.name, endpoint, kind: 'old_shape_request', detail: error.field });
            repair.propose();
          }
          // A body that cannot be read is left for the upstream to judge, as it would be without a repair.
          const mustRefuse = error instanceof OldShape || error.code === 'MAPPING_REFUSED';
          if (mustRefuse && route.settings.onError === 'refuse')
            return refuse(dependencies, exchange, 'request', error);
          reportUntranslatable(dependencies, exchange, 'request', error, 'passed');
          return undefined;
        }),
    };
  };
}
