import type { Action } from '../control-plane/api/action.js';
import { registryActions } from '../control-plane/api/registry/actions.js';
import type { AccessControl } from '../control-plane/auth/access.js';
import { SqoinError } from '../foundation/util/errors.js';
import { mcpEndpoints } from '../control-plane/mcp/http.js';
import { mcpOverWebSocket } from '../control-plane/mcp/websocket.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { Registry } from '../control-plane/registry/registry.js';
import type { BoundEndpoint } from '../control-plane/api/endpoint.js';
import type { ApiOptions } from '../control-plane/api/server.js';
import type { Config } from '../foundation/config/config.js';
import type { Store } from '../foundation/store/store.js';
import type { Log } from '../foundation/telemetry/log.js';
import type { Metrics } from '../foundation/telemetry/metrics.js';
import { variable } from './environment.js';
import { buildModel } from './data-plane.js';
import type { ShutdownHooks } from './shutdown-hooks.js';

/** What the registry shares with the process that it runs in. */
export interface RegistryHost {
  config: () => Config;
  store: Store;
  metrics: Metrics;
  log: Log;
}

const MIN_TOKEN_LENGTH = 16;

/** `shared` are the actions that a sidecar has too. The model is the one that was configured at the start. */
export function openRegistry(
  { config, store, metrics, log }: RegistryHost,
  access: AccessControl,
  shared: readonly Action[],
  shutdown: ShutdownHooks,
): Pick<ApiOptions, 'attach'> & { actions: Action[]; endpoints: BoundEndpoint[] } {
  if ((variable('SQOIN_ADMIN_TOKEN') ?? '').length < MIN_TOKEN_LENGTH)
    throw new SqoinError(
      'UNAUTHORIZED',
      `the registry needs a secret of ${MIN_TOKEN_LENGTH} characters or more in SQOIN_ADMIN_TOKEN, such as that of \`openssl rand -hex 24\``,
    );
  const { privacy, limits } = config().settings;
  const model = buildModel(config(), store, metrics);
  const llm = model && { model, classifier: new FieldClassifier(privacy) };
  const registry = new Registry({ store, access, settings: () => config().settings, llm, log });
  shutdown.add(() => registry.stop());
  const actions = registryActions(registry);
  const mcp = { actions: [...actions, ...shared], audit: access.audit, log };
  return {
    actions,
    endpoints: mcpEndpoints(mcp),
    attach: mcpOverWebSocket(mcp, access, limits.maxSpecBytes),
  };
}
