import { SqoinError } from '../../foundation/util/errors.js';

export const ROLES = ['provider', 'consumer', 'admin'] as const;
/** A `sidecar` key may only check in and fetch a schema, because a copy of it is in every pod. */
export const KEY_ROLES = [...ROLES, 'sidecar'] as const;
export type Role = (typeof KEY_ROLES)[number];

/** The identity behind a credential. */
export interface Caller {
  /** `operator`, or the id of an API key. */
  id: string;
  org: string;
  role: Role;
  /** True for the holder of the admin token, who is an admin of every organisation. */
  isOperator: boolean;
  /** Present if the credential is a JWT. */
  token?: { id: string; expiresAt: number };
}

export const OPERATOR = 'operator';

export const belongsTo = (caller: Caller, org: string | undefined): boolean =>
  caller.isOperator || caller.org === org;

/** An admin has every role. */
export const hasRole = ({ role }: Caller, roles: readonly Role[]): boolean =>
  role === 'admin' || roles.includes(role);

export const forbidden = (reason: string): SqoinError => new SqoinError('FORBIDDEN', reason);
export const unauthorized = (reason: string): SqoinError => new SqoinError('UNAUTHORIZED', reason);

/** Also used for another organisation's resources, so that a caller cannot learn that they exist. */
export const notFoundError = (what: string, id: string): SqoinError =>
  new SqoinError('NOT_FOUND', `there is no ${what} ${JSON.stringify(id.slice(0, 200))}`);

export function checkRole(caller: Caller, roles: readonly Role[]): void {
  if (!hasRole(caller, roles))
    throw forbidden(
      `this needs the role ${[...new Set([...roles, 'admin'])].join(' or ')}, and yours is ${caller.role}`,
    );
}
