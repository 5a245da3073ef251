import type { Action } from '../control-plane/api/action.js';
import { registryActions } from '../control-plane/api/registry/actions.js';
import type { Access } from '../control-plane/auth/access.js';
import { SqoinError } from '../foundation/util/errors.js';
import { mcpEndpoints } from '../control-plane/mcp/http.js';
import { mcpOverWebSocket } from '../control-plane/mcp/websocket.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { Registry } from '../control-plane/registry/registry.js';
import type { Door, HttpOptions } from './api.js';
import { variable } from './environment.js';
import { buildModel } from './gateway.js';
import type { ShutdownHooks } from './shutdown-hooks.js';

const MIN_TOKEN_LENGTH = 16;

/** `shared` are the actions that a sidecar has too. The model is the one that was configured at the start. */
export function openRegistry(
  { config, store, metrics, log }: HttpOptions,
  access: Access,
  shared: readonly Action[],
  stoppers: ShutdownHooks,
): Door {
  if ((variable('SQOIN_ADMIN_TOKEN') ?? '').length < MIN_TOKEN_LENGTH)
    throw new SqoinError(
      'UNAUTHORIZED',
      `the registry needs a secret of ${MIN_TOKEN_LENGTH} characters or more in SQOIN_ADMIN_TOKEN, such as that of \`openssl rand -hex 24\``,
    );
  const { privacy, limits } = config().settings;
  const model = buildModel(config(), store, metrics);
  const llm = model && { model, names: new FieldClassifier(privacy) };
  const registry = new Registry({ store, access, settings: () => config().settings, llm, log });
  stoppers.add(() => registry.stop());
  const actions = registryActions(registry);
  const toolbox = { actions: [...actions, ...shared], audit: access.audit, log };
  return {
    actions,
    endpoints: mcpEndpoints(toolbox),
    attach: mcpOverWebSocket(toolbox, access, limits.maxSpecBytes),
  };
}
