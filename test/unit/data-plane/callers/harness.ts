import { buildCallerResolver, buildClassifier } from '../../../../src/app/callers.js';
import { readTokenRequest, readTokenResponse } from '../../../../src/data-plane/callers/token-messages.js';
import { RequestIdentity, hashRequest } from '../../../../src/data-plane/recording/identity.js';
import { Config } from '../../../../src/foundation/config/config.js';
import { toHeaderMap } from '../../../../src/foundation/http/message.js';
import { Document } from '../../../../src/foundation/json/document.js';
import { createLog } from '../../../../src/foundation/telemetry/log.js';
import { createMetrics } from '../../../../src/foundation/telemetry/metrics.js';

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const requestWith = (headers = {}, target = '/me', rest = {}) => ({
  method: 'GET',
  host: 'api',
  target,
  headers: toHeaderMap(headers),
  ...rest,
});

/** The part of the store that the resolver uses. Setting `isDown` makes its collection fail. */
export function memoryStore() {
  const values = new Map();
  const available = async (work) => (store.isDown ? Promise.reject(new Error('down')) : work());
  const store = {
    isDown: false,
    get: async (key) => values.get(key),
    put: async (key, value) => void values.set(key, value),
    collection: () => ({
      get: (ids) => available(() => ids.map((id) => values.get(id))),
      put: (entries) => available(() => entries.forEach((entry) => values.set(entry.id, entry))),
      trim: async () => undefined,
    }),
  };
  return store;
}

/** Builds a resolver as the sidecar does. `keyOf` gives the key of a request's recording. */
export function callersWith(settings, store = memoryStore(), file = 'sqoin.yaml') {
  const config = new Config(Document.parse(JSON.stringify(settings), file));
  const classifier = buildClassifier(config);
  const parts = { classifier, store, metrics: createMetrics(), log: createLog('silent') };
  const resolver = buildCallerResolver(config, { ...parts, callerKey: async () => 'key' });
  const options = { key: 'key', classifier, callerHeader: undefined };
  return {
    resolver,
    async keyOf(request, at) {
      const principals = await resolver.resolve(request, at);
      const context = { origin: 'api', consumerRequest: request, serverRequest: request, principals };
      return new RequestIdentity(options, context, hashRequest(options, context, { kind: 'none' })).exactKey;
    },
    async noteExchange(request, response) {
      const issued = await readTokenResponse(response, classifier);
      const fields = await readTokenRequest(request, 'api', classifier, (name) => name !== 'content-type');
      if (issued) await resolver.noteIssued(fields, issued);
    },
  };
}
