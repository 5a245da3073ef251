import { restEndpoints, type Action } from '../control-plane/api/action.js';
import { AUDIT_ENDPOINTS } from '../control-plane/api/audit.js';
import { authActions } from '../control-plane/api/auth.js';
import { served, type ApiContext, type Probes, type Served } from '../control-plane/api/endpoint.js';
import { learningActions } from '../control-plane/api/learning.js';
import { startApi, type ApiOptions } from '../control-plane/api/server.js';
import { SIDECAR_ENDPOINTS } from '../control-plane/api/sidecar.js';
import { PROBE_ENDPOINTS } from '../control-plane/api/status.js';
import { Access } from '../control-plane/auth/access.js';
import type { Config } from '../foundation/config/config.js';
import { CONSOLE_ENDPOINTS } from '../control-plane/console/serve.js';
import { withDeadline } from '../foundation/util/deadline.js';
import type { Address } from '../foundation/http/address.js';
import type { Store } from '../foundation/store/store.js';
import type { Log } from '../foundation/telemetry/log.js';
import type { Metrics } from '../foundation/telemetry/metrics.js';
import { loadCertificates } from './certificates.js';
import { variable } from './environment.js';
import type { ShutdownHooks } from './shutdown-hooks.js';

export interface HttpOptions {
  address: Address;
  config: () => Config;
  store: Store;
  metrics: Metrics;
  log: Log;
  probes: Probes;
  sidecar: ApiContext | undefined;
  hasRegistry: boolean;
}

/** What a part adds to the port. */
export interface Door extends Pick<ApiOptions, 'attach'> {
  actions: Action[];
  endpoints: Served[];
}

/** The HTTP port of a sidecar, a registry, or both in one. */
export async function startHttp(options: HttpOptions, stoppers: ShutdownHooks): Promise<Address> {
  const { address, config, store, log, probes, sidecar, hasRegistry } = options;
  const access = new Access({
    store,
    adminToken: variable('SQOIN_ADMIN_TOKEN'),
    settings: () => config().settings.access,
    log,
  });
  const learning = learningActions(() => config().settings.llm);
  const registry = hasRegistry
    ? (await import('./registry.js')).openRegistry(options, access, learning, stoppers)
    : undefined;
  const parts = [...(sidecar ? ['sidecar'] : []), ...(registry ? ['registry'] : [])];
  const api = await startApi({
    address,
    certificates: loadCertificates(config(), 'http'),
    access,
    endpoints: [
      ...(sidecar ? served(SIDECAR_ENDPOINTS, sidecar) : []),
      ...restEndpoints(
        [...(registry?.actions ?? []), ...learning, ...authActions(access, parts)],
        access.audit,
      ),
      ...(registry?.endpoints ?? []),
      ...served(AUDIT_ENDPOINTS, access.audit),
      ...served(PROBE_ENDPOINTS, probes),
      ...CONSOLE_ENDPOINTS,
    ],
    attach: registry?.attach,
    limits: () => config().settings.limits,
    log,
  });
  stoppers.add(() =>
    withDeadline(config().settings.extproc.drainSeconds * 1000, Error, () => api.close()).catch(
      () => undefined,
    ),
  );
  return api.address;
}
