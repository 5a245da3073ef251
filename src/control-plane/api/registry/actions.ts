import { z } from 'zod';
import { ROLES } from '../../auth/caller.js';
import type { Registry } from '../../registry/registry.js';
import { VERSION } from '../../../foundation/util/version.js';
import { action, type Action } from '../action.js';
import { codeActions } from './code.js';
import { consumerActions } from './consumers.js';
import { mappingActions } from './mappings.js';
import { schemaActions } from './schemas.js';
import { sessionActions } from './sessions.js';

const ping = action({
  tool: 'ping',
  summary: 'Check the connection, and see which organisation and role you have',
  roles: ROLES,
  input: z.strictObject({}),
  run: (_, { org, role }) => ({ status: 'ok', version: VERSION, org_id: org, role }),
});

export const registryActions = (registry: Registry): Action[] => [
  ping,
  ...[schemaActions, consumerActions, mappingActions, sessionActions, codeActions].flatMap((actions) =>
    actions(registry),
  ),
];
