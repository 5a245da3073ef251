import { restEndpoints, type Action } from '../../api/action.js';
import { AUDIT_ENDPOINTS } from '../../api/audit.js';
import { authActions } from '../../api/auth.js';
import { served, type ApiContext, type Probes, type Served } from '../../api/endpoint.js';
import { learningActions } from '../../api/learning.js';
import { startApi, type ApiOptions } from '../../api/server.js';
import { SIDECAR_ENDPOINTS } from '../../api/sidecar.js';
import { PROBE_ENDPOINTS } from '../../api/status.js';
import { Access } from '../../auth/access.js';
import type { Config } from '../../config/config.js';
import { CONSOLE_ENDPOINTS } from '../../console/serve.js';
import { withDeadline } from '../../deadline.js';
import type { Address } from '../../http/address.js';
import type { Store } from '../../store/store.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { loadCertificates } from './certificates.js';
import { variable } from './environment.js';
import type { Stoppers } from './stoppers.js';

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
export async function startHttp(options: HttpOptions, stoppers: Stoppers): Promise<Address> {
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
