import { runInProcess } from '../../data-plane/gateway/in-process-adapter.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Recording } from '../../data-plane/recording/recording.js';
import { requestIdsIn } from '../../data-plane/recording/request-ids.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import {
  addLogRequest,
  addLogResponse,
  logResponse,
  logsQuery,
  logsResponse,
  timeRange,
} from './contract.js';
import { ApiError, checkInput, checkBody, describedMessage, type ApiEndpoint } from './endpoint.js';
import { presentRequest, presentResponse } from './messages.js';
import { MISS_REASONS } from './miss-reasons.js';

/** A listing waits this long for the recording buffer, so that it includes an exchange that has just ended. */
const FLUSH_MS = 250;

export const listLogs: ApiEndpoint = {
  method: 'GET',
  path: '/logs',
  summary: 'Page through recorded exchanges, newest first',
  access: 'admin',
  query: logsQuery,
  response: logsResponse,
  async handle({ query }, api) {
    const { from, to, cursor, fresh, ...filter } = checkInput(logsQuery, query);
    const [at, id] = cursor?.split('.') ?? [];
    if (fresh) await api.dataPlane().recorder.flush(FLUSH_MS);
    const page = await api.dataPlane().recordings.traffic.page({
      ...filter,
      ...timeRange({ from, to }),
      after: id === undefined ? undefined : { at: Number(at), id },
    });
    const { recordings, next } = page;
    const reachesNow = cursor === undefined && (timeRange({ to }).to ?? Infinity) >= Date.now();
    const skipped = page.skipped + (reachesNow ? api.dataPlane().recorder.skippedSinceLogged : 0);
    const nextCursor = next ? `${next.at}.${next.id}` : null;
    return { body: { logs: recordings.map(present), nextCursor, sampling: skipped > 0, skipped } };
  },
};

export const showLog: ApiEndpoint = {
  method: 'GET',
  path: '/logs/{id}',
  summary: 'One recorded exchange',
  access: 'admin',
  response: logResponse,
  async handle({ id }, api) {
    const recording = /^[\w-]{1,64}$/.test(id) && (await api.dataPlane().recordings.traffic.find(id));
    if (!recording) throw new ApiError(404, 'NOT_FOUND', 'this exchange is not in the log, or no longer');
    return { body: present(recording) };
  },
};

export const addLog: ApiEndpoint = {
  method: 'POST',
  path: '/logs',
  summary: 'Record an exchange that happened elsewhere, as if it had gone through its route',
  access: 'admin',
  body: addLogRequest,
  response: addLogResponse,
  successStatus: 202,
  async handle({ body }, api) {
    const { timestamp, consumerRequest, serverResponse } = checkBody(addLogRequest, body);
    const importedAt = timestamp === undefined ? Date.now() : Date.parse(timestamp);
    // A recording from the future would outrank every real answer until that time.
    if (importedAt > Date.now())
      throw new ApiError(400, 'INVALID_REQUEST', 'timestamp: it lies in the future');

    if (importedAt < Date.now() - api.dataPlane().recordings.maxAgeMs) {
      throw new ApiError(400, 'INVALID_REQUEST', 'timestamp: it is older than recording.maxAgeSeconds');
    }

    const bodyIn = (part: string) => asObject(asObject(body)?.get(part))?.get('body');
    const { method, path: target, host = '' } = consumerRequest;
    const request = {
      ...describedMessage(consumerRequest.headers, bodyIn('consumerRequest')),
      method: method.toUpperCase(),
      target,
      host,
    };
    const response = {
      ...describedMessage(serverResponse.headers, bodyIn('serverResponse')),
      status: serverResponse.status,
    };

    const { gateway } = api.dataPlane();
    const { name, upstream } = gateway.match(request).route;
    const origin = host === '' ? upstream.url : undefined;
    if (host === '' && origin === undefined) {
      throw new ApiError(
        400,
        'INVALID_REQUEST',
        'consumerRequest.host is needed, since the route has no upstream.url',
      );
    }
    const source = { kind: 'import', at: importedAt, url: origin } as const;
    const result = await runInProcess(gateway, request, source, () =>
      Promise.resolve({ response, source: 'upstream' }),
    );
    if (result.exchange.mode === 'refused')
      return { status: 422, body: parseStored(String(result.response.body)) };
    if (!result.exchange.wasRecorded)
      throw new ApiError(422, 'NOT_RECORDED', `the route "${name}" does not record this exchange`);
    return { status: 202, body: { route: name } };
  },
};

function present({
  at,
  consumerRequest,
  serverRequest,
  serverResponse,
  consumerResponse,
  ...rest
}: Recording) {
  return {
    ...rest,
    timestamp: new Date(at).toISOString(),
    status: consumerResponse.status,
    requestId: requestIdsIn(consumerRequest, serverResponse)[0],
    missDetail: MISS_REASONS[rest.miss ?? '']?.cause,
    consumerRequest: presentRequest(consumerRequest),
    serverRequest: serverRequest && presentRequest(serverRequest),
    serverResponse: serverResponse && presentResponse(serverResponse),
    consumerResponse: presentResponse(consumerResponse),
  };
}
