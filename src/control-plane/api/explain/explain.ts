import type { z } from 'zod';
import type { DataPlane } from '../../../data-plane/gateway/data-plane.js';
import type { Exchange } from '../../../data-plane/gateway/exchange.js';
import { isPredicted } from '../../../data-plane/gateway/policy.js';
import type { Recording } from '../../../data-plane/recording/recording.js';
import { header, toPlainHeaders, type HttpRequest } from '../../../foundation/http/message.js';
import { splitTarget } from '../../../foundation/http/query.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { explainRequest, explainResponse } from '../contract.js';
import { checkBody, describedMessage, type ApiEndpoint } from '../endpoint.js';
import { MISS_REASONS } from '../miss-reasons.js';
import { inferDestination } from './destination.js';
import { nearMisses } from './near-misses.js';

export type Explanation = z.output<typeof explainResponse>;

/** The log is searched for hints, so it should hold an exchange that has just ended. */
const FLUSH_MS = 250;
const MAX_COMPARED = 500;

const SUMMARIES: Readonly<Record<string, string>> = {
  cached: 'An outage would be answered with the recording of this request.',
  predicted: 'An outage would be answered with a prediction.',
  queued: 'In an outage this write would be queued, and replayed once the upstream is back.',
  refused: 'Sqoin would refuse this request without sending it. The body says why.',
  dummy: 'This route is in dummy mode, so it never calls an upstream and has no outages.',
  failed: "An outage would not be answered, and the caller would get Envoy's error.",
};

export const explain: ApiEndpoint = {
  method: 'POST',
  path: '/explain',
  summary: 'Say what an outage would answer to a request, without sending, queueing or recording it',
  access: 'admin',
  body: explainRequest,
  response: explainResponse,
  async handle({ body }, api) {
    const dataPlane = api.dataPlane();
    const { gateway, recorder, recordings } = dataPlane;
    const { method, host, path, headers, body: text } = checkBody(explainRequest, body);
    const described = describedMessage(headers, undefined).headers;
    const bytes = text ? Buffer.from(text) : undefined;
    const given = {
      method: method.toUpperCase(),
      host: host ?? '',
      target: path,
      headers: described,
      body: bytes,
    };

    await recorder.flush(FLUSH_MS);
    // While the store is down there are no hints, and the dry run reports that as the reason for its miss.
    const samePath = await recordings.traffic
      .page({ exactPath: splitTarget(path).path, limit: MAX_COMPARED })
      .then(
        (page) => page.recordings,
        () => undefined,
      );
    const destination =
      host === undefined && samePath ? await inferDestination(dataPlane, given, samePath) : undefined;
    const request = { ...given, host: destination?.host ?? given.host };
    const { name, dummy } = gateway.match(request).route;
    // A mock keeps state, which a dry run must not change.
    const result = dummy ? undefined : await dryRun(dataPlane, request, destination?.url, samePath ?? []);
    return {
      body: {
        request: { method: request.method, host: request.host, path },
        route: name,
        ...(result ?? { mode: 'dummy', summary: SUMMARIES.dummy, sources: [], hints: [] }),
      },
    };
  },
};

async function dryRun(
  dataPlane: DataPlane,
  request: HttpRequest,
  url: string | undefined,
  samePath: readonly Recording[],
) {
  const { response, exchange } = await dataPlane.dryRun(request, url);
  const { mode, miss, reply } = exchange;
  const { cause, advice } = MISS_REASONS[miss ?? ''] ?? {};
  const numberIn = (name: string) =>
    response.headers.has(name) ? Number(header(response.headers, name)) : undefined;
  const text = response.body?.length ? response.body.toString() : undefined;
  const lacksOwnRecording = isPredicted(exchange) && (mode === 'failed' || mode === 'predicted');
  return {
    mode,
    summary: [SUMMARIES[mode], cause].filter(Boolean).join(' '),
    status: response.status,
    confidence: numberIn('x-sqoin-confidence'),
    ageSeconds: numberIn('age'),
    sources: reply?.sources ?? [],
    miss,
    advice,
    hints:
      lacksOwnRecording && samePath.length > 0 ? await hintsFor(dataPlane, exchange, request, samePath) : [],
    headers: toPlainHeaders(response.headers),
    body: tryParseJson(text) ?? text,
  };
}

async function hintsFor(
  { recordings }: DataPlane,
  exchange: Exchange,
  sent: HttpRequest,
  samePath: readonly Recording[],
) {
  // The exchange has released its body by now.
  const whole = { ...exchange.request.received, body: sent.body };
  const identity = await recordings.identify(exchange.context(whole));
  const [request] = await recordings.sanitizeRequests(whole, whole);
  return nearMisses({ request, origin: exchange.origin, identity }, samePath);
}
