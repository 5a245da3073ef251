import { z } from 'zod';
import type { AccessControl } from '../auth/access.js';
import { KEY_ROLES, ROLES, belongsTo, forbidden, hasRole } from '../auth/caller.js';
import { NAME } from '../../foundation/config/names.js';
import { action, created, type Action } from './action.js';
import { ApiError } from './endpoint.js';

const DAY_SECONDS = 24 * 60 * 60;
const USUAL_TOKEN_SECONDS = 900;

export const name = z
  .string()
  .regex(NAME, 'expected up to 63 lower-case letters, digits, dashes or underscores');
export const orgId = name
  .optional()
  .describe("Only the admin token may name another organisation than the caller's.");
export const line = z
  .string()
  .min(1)
  .max(200)
  .regex(/^\P{Cc}*$/u, 'expected one line');
const role = z.enum(KEY_ROLES);

const describeKey = (key: { name: string; role: string }): string => `${key.name} (${key.role})`;

/** `parts` lists the components that this process runs: `sidecar`, `registry` or both. */
export const authActions = (
  { keys, tokens, orgs, settings }: AccessControl,
  parts: readonly string[],
): Action[] => [
  action({
    route: 'GET /auth/me',
    summary: 'Who the credential stands for, and which parts run here',
    roles: ROLES,
    input: z.strictObject({}),
    run: (_, caller) => ({
      id: caller.id,
      org_id: caller.org,
      role: caller.role,
      is_operator: caller.isOperator,
      parts: parts.filter(
        (part) => part !== 'sidecar' || (hasRole(caller, []) && belongsTo(caller, settings().org)),
      ),
    }),
  }),
  action({
    route: 'POST /auth/keys',
    summary: 'Create an API key. It is shown only this once',
    roles: [],
    input: z.strictObject({ name: line, role, org_id: orgId }),
    event: 'auth.key_created',
    status: created,
    run: async (input, caller) =>
      keys.create(await orgs.actingFor(caller, input.org_id), input.role, input.name),
    detail: describeKey,
  }),
  action({
    route: 'GET /auth/keys',
    summary: "The organisation's API keys",
    roles: [],
    input: z.strictObject({}),
    run: async (_, caller) => ({ keys: await keys.list(caller) }),
  }),
  action({
    route: 'POST /auth/keys/{key_id}/rotate',
    summary: 'Replace a key. The old one works on for the grace period',
    roles: [],
    input: z.strictObject({
      key_id: line,
      grace_seconds: z
        .int()
        .min(0)
        .max(30 * DAY_SECONDS)
        .default(DAY_SECONDS),
    }),
    event: 'auth.key_rotated',
    status: created,
    run: (input, caller) => keys.rotate(caller, input.key_id, input.grace_seconds),
    detail: describeKey,
  }),
  action({
    route: 'DELETE /auth/keys/{key_id}',
    summary: 'Revoke a key, and the tokens that came from it',
    roles: [],
    input: z.strictObject({ key_id: line }),
    event: 'auth.key_revoked',
    run: (input, caller) => keys.revoke(caller, input.key_id),
    detail: describeKey,
  }),
  action({
    route: 'POST /auth/token',
    summary: 'Exchange an API key or the admin token for a short-lived JWT',
    roles: ROLES,
    input: z.strictObject({
      role: role.optional().describe('An admin may ask for a lesser one.'),
      org_id: orgId,
      ttl_seconds: z.int().min(1).default(USUAL_TOKEN_SECONDS).describe('Cut to access.maxTokenSeconds.'),
    }),
    event: 'auth.token_issued',
    async run(input, caller) {
      if (caller.token) throw forbidden('a token cannot get another; use an API key');
      const { role: wanted = caller.role } = input;
      if (!hasRole(caller, [wanted])) throw forbidden(`your role is ${caller.role}`);
      const org = await orgs.actingFor(caller, input.org_id);
      const isOperator = caller.isOperator && input.role === undefined && input.org_id === undefined;
      const seconds = Math.min(input.ttl_seconds, settings().maxTokenSeconds);
      const token = await tokens.issue({ id: caller.id, org, role: wanted, isOperator }, seconds);
      return { access_token: token, token_type: 'Bearer', expires_in: seconds, org_id: org, role: wanted };
    },
  }),
  action({
    route: 'POST /auth/token/revoke',
    summary: 'Revoke the JWT of this call, or another of the organisation',
    roles: ROLES,
    input: z.strictObject({ token: z.string().max(2000).optional() }),
    event: 'auth.token_revoked',
    async run(input, caller) {
      const invalid = (problem: string): never => {
        throw new ApiError(400, 'INVALID_REQUEST', `token: ${problem}`);
      };
      const holder =
        input.token === undefined
          ? caller
          : await tokens.verify(input.token).catch(() => invalid('it is not in force'));
      if (!belongsTo(caller, holder.org)) throw forbidden("this token is another organisation's");
      const token = holder.token ?? invalid('name one, since this call has none');
      await tokens.revoke(token);
      return { id: token.id, revoked: true };
    },
  }),
  action({
    route: 'POST /orgs',
    summary: 'Create an organisation. It takes the admin token',
    roles: [],
    input: z.strictObject({ id: name, name: line.optional() }),
    event: 'auth.org_created',
    status: created,
    run: async ({ id, name: title = id }, caller) => ({
      ...(await orgs.create(caller, { id, name: title })),
      org_id: id,
    }),
  }),
  action({
    route: 'GET /orgs',
    summary: "The caller's organisation, or all of them for the admin token",
    roles: ROLES,
    input: z.strictObject({}),
    run: async (_, caller) => ({ orgs: await orgs.list(caller) }),
  }),
];
