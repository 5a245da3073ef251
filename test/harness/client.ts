import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';

/**
 * Makes an HTTP/1.1 call that changes nothing: no decompression, no redirects, and the path as given.
 * `json` is a value or JSON text. With `chunked`, the body goes in two pieces and with no length.
 */
export function call(base, path, options = {}) {
  const { json, chunked, headers = {}, ...rest } = options;
  const body = json === undefined ? options.body : typeof json === 'string' ? json : JSON.stringify(json);
  const bytes = body === undefined ? undefined : Buffer.from(body);
  return new Promise((resolve, reject) => {
    const request = (base.startsWith('https') ? https : http).request(base, {
      agent: false,
      method: bytes ? 'POST' : 'GET',
      ...rest,
      path,
      headers: {
        connection: 'keep-alive',
        ...(json !== undefined && { 'content-type': 'application/json' }),
        ...(bytes && (chunked ? { 'transfer-encoding': 'chunked' } : { 'content-length': bytes.length })),
        ...headers,
      },
    });
    request.on('error', reject).on('response', (response) => {
      buffer(response).then((received) => {
        if (!rest.agent) request.destroy();
        resolve({
          status: response.statusCode,
          headers: response.headers,
          mode: response.headers['x-sqoin-mode'],
          body: received,
          text: received.toString(),
          get json() {
            return JSON.parse(received.toString());
          },
        });
      }, reject);
    });
    if (!chunked) request.end(bytes);
    else request.write(bytes.subarray(0, 3), () => setTimeout(() => request.end(bytes.subarray(3)), 20));
  });
}
