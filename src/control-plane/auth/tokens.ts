import { createHmac, randomBytes, randomUUID } from 'node:crypto';
import { codeOf } from '../../foundation/util/errors.js';
import type { Store } from '../../foundation/store/store.js';
import { unauthorized, type Caller, type Role } from './caller.js';

const HEADER = { alg: 'HS256', typ: 'sqoin+jwt' };
export const TOKEN_PREFIX = `${Buffer.from(JSON.stringify(HEADER)).toString('base64url')}.`;

interface Claims {
  sub: string;
  jti: string;
  exp: number;
  org: string;
  role: Role;
  operator: boolean;
}

/**
 * Issues and verifies short-lived JWTs. The signing key derives from the admin token and a stored salt, so reading
 * the store is not enough to forge one, and changing the admin token invalidates them all.
 */
export class Tokens {
  constructor(
    private readonly store: Store,
    private readonly adminToken: string,
  ) {}

  async issue({ id, org, role, isOperator }: Caller, seconds: number): Promise<string> {
    const { SignJWT } = await import('jose');
    return new SignJWT({ org, role, operator: isOperator })
      .setProtectedHeader(HEADER)
      .setSubject(id)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime(`${seconds}s`)
      .sign(await this.secret());
  }

  async verify(token: string): Promise<Required<Caller>> {
    const { jwtVerify } = await import('jose');
    const { payload } = await jwtVerify<Claims>(token, await this.secret(), {
      algorithms: [HEADER.alg],
      typ: HEADER.typ,
    }).catch((error: unknown) => {
      throw unauthorized(
        codeOf(error) === 'ERR_JWT_EXPIRED' ? 'this token has expired' : 'this token is not valid',
      );
    });
    const { sub: id, jti, exp, org, role, operator: isOperator } = payload;
    if (await this.store.get(`revoked-token:${jti}`)) throw unauthorized('this token was revoked');
    return { id, org, role, isOperator, token: { id: jti, expiresAt: exp * 1000 } };
  }

  async revoke({ id, expiresAt }: NonNullable<Caller['token']>): Promise<void> {
    // Keep the revocation a minute past expiry, in case a replica's clock is behind.
    await this.store.put(`revoked-token:${id}`, 'true', expiresAt - Date.now() + 60_000);
  }

  private async secret(): Promise<Buffer> {
    const salt =
      (await this.store.get('token-salt')) ??
      (await this.store.putIfAbsent('token-salt', randomBytes(32).toString('hex')));
    return createHmac('sha256', salt).update(this.adminToken).digest();
  }
}
