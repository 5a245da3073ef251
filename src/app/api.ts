import { restEndpoints } from '../control-plane/api/action.js';
import { AUDIT_ENDPOINTS } from '../control-plane/api/audit.js';
import { authActions } from '../control-plane/api/auth.js';
import { bindEndpoints, type ApiContext, type Probes } from '../control-plane/api/endpoint.js';
import { learningActions } from '../control-plane/api/learning.js';
import { startApi } from '../control-plane/api/server.js';
import { SIDECAR_ENDPOINTS } from '../control-plane/api/sidecar.js';
import { PROBE_ENDPOINTS } from '../control-plane/api/status.js';
import { AccessControl } from '../control-plane/auth/access.js';
import { CONSOLE_ENDPOINTS } from '../control-plane/console/serve.js';
import { withDeadline } from '../foundation/util/deadline.js';
import type { Address } from '../foundation/http/address.js';
import type { RegistryHost } from './registry.js';
import { loadCertificates } from './certificates.js';
import { variable } from './environment.js';
import type { ShutdownHooks } from './shutdown-hooks.js';

export interface HttpOptions extends RegistryHost {
  address: Address;
  probes: Probes;
  sidecar: ApiContext | undefined;
  hasRegistry: boolean;
}

/** Starts the HTTP port of a sidecar, a registry, or both in one. */
export async function startHttp(options: HttpOptions, shutdown: ShutdownHooks): Promise<Address> {
  const { address, config, store, log, probes, sidecar, hasRegistry } = options;
  const access = new AccessControl({
    store,
    adminToken: variable('SQOIN_ADMIN_TOKEN'),
    settings: () => config().settings.access,
    log,
  });
  const learning = learningActions(() => config().settings.llm);
  const registry = hasRegistry
    ? (await import('./registry.js')).openRegistry(options, access, learning, shutdown)
    : undefined;
  const parts = [...(sidecar ? ['sidecar'] : []), ...(registry ? ['registry'] : [])];
  const api = await startApi({
    address,
    certificates: loadCertificates(config(), 'http'),
    access,
    endpoints: [
      ...(sidecar ? bindEndpoints(SIDECAR_ENDPOINTS, sidecar) : []),
      ...restEndpoints(
        [...(registry?.actions ?? []), ...learning, ...authActions(access, parts)],
        access.audit,
      ),
      ...(registry?.endpoints ?? []),
      ...bindEndpoints(AUDIT_ENDPOINTS, access.audit),
      ...bindEndpoints(PROBE_ENDPOINTS, probes),
      ...CONSOLE_ENDPOINTS,
    ],
    attach: registry?.attach,
    limits: () => config().settings.limits,
    log,
  });
  shutdown.add(() =>
    withDeadline(config().settings.extproc.drainSeconds * 1000, Error, () => api.close()).catch(
      () => undefined,
    ),
  );
  return api.address;
}
