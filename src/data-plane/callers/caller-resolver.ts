import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { JwtSettings } from '../../foundation/config/caller-settings.js';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import type { Store } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { verifyAwsSignature } from './aws-signature.js';
import { payloadOf } from './claims.js';
import { IssuedTokens } from './issued-tokens.js';
import { SignatureVerifier, acceptPayload, type JwtKeys, type Rejection } from './jwt-verifier.js';
import type { Principal, VerifiedToken } from './principal.js';
import { tokensIn } from './request-tokens.js';
import { TokenCache } from './token-cache.js';
import type { Field, TokenResponse } from './token-messages.js';

export interface CallerResolverOptions {
  jwt: JwtSettings | undefined;
  /** This is absent if Envoy verifies the tokens, or if `jwt` is. */
  jwtKeys: JwtKeys | undefined;
  /** The secret key for each AWS access key id. */
  awsSecrets: ReadonlyMap<string, string>;
  hasTokenRoutes: boolean;
  classifier: FieldClassifier;
  callerKey: () => Promise<string>;
  store: Store;
  metrics: Metrics;
  log: Log;
}

/** Turns the credentials in a request that can be verified into principals. Any other credential stands for itself. */
export class CallerResolver {
  private readonly signatures: SignatureVerifier | undefined;
  private readonly issued: IssuedTokens | undefined;
  private readonly tokens = new TokenCache((token, isNew) => this.verify(token, isNew));
  private readonly forwardedPayloads: TokenCache;

  constructor(private readonly options: CallerResolverOptions) {
    const { jwtKeys, hasTokenRoutes, callerKey, store, log } = options;
    this.signatures =
      jwtKeys && new SignatureVerifier(jwtKeys, { store, log, onChange: () => this.tokens.clear() });
    this.issued = hasTokenRoutes ? new IssuedTokens(store, callerKey) : undefined;
    this.forwardedPayloads = new TokenCache((payload, isNew) => Promise.resolve(this.accept(payload, isNew)));
  }

  /** Returns the principals at the time `at`. The result is a promise, which never rejects, only if a token is not cached. */
  resolve(request: HttpRequest, at = Date.now(), leewayMs = 0): Principal[] | Promise<Principal[]> {
    const { classifier, jwt, awsSecrets } = this.options;
    const tokens = tokensIn(request, classifier);
    const forwarded =
      jwt?.payloadHeader === undefined ? undefined : header(request.headers, jwt.payloadHeader);
    const signer = awsSecrets.size > 0 ? verifyAwsSignature(request, awsSecrets, at) : undefined;
    const toPrincipals = (results: readonly (VerifiedToken | undefined)[]) => {
      const principals = signer ? [signer] : [];
      results.forEach((result, index) => {
        if (result && at >= result.notBefore && at < result.expiresAt + leewayMs) {
          const token = tokens[index];
          const id = token === forwarded ? `payload-${result.id}` : result.id;
          const principal = { id, token, issuedAt: result.issuedAt };
          principals.push(at < result.expiresAt ? principal : { ...principal, hasExpired: true });
        }
      });
      return principals;
    };
    const results = tokens.map((token) => this.lookUp(token, forwarded));
    return results.some((result) => result instanceof Promise)
      ? Promise.all(results.map((result) => Promise.resolve(result))).then(toPrincipals)
      : toPrincipals(results as (VerifiedToken | undefined)[]);
  }

  /** Notes the tokens that a token route has issued, and returns their principals once other replicas can know them. */
  async noteIssued(fields: readonly Field[], response: TokenResponse): Promise<Principal[]> {
    for (const token of (await this.issued?.add(fields, response)) ?? []) this.tokens.forget(token);
    this.options.metrics.callerTokens.inc({ result: 'issued' }, response.tokens.length);
    // What the store does not take now is saved with the next token, or by `trim`.
    await this.issued?.save().catch(() => undefined);
    const principals = response.tokens.map(async ({ token }) => {
      const result = await this.tokens.get(token);
      return result ? [{ id: result.id, token, issuedAt: result.issuedAt }] : [];
    });
    return (await Promise.all(principals)).flat();
  }

  warmUp(): void {
    this.signatures?.warmUp();
  }

  async trim(): Promise<void> {
    await this.issued?.trim();
  }

  /** `forwarded` is the payload that Envoy has verified. It vouches for the JWT that it came from, if that was forwarded too. */
  private lookUp(token: string, forwarded: string | undefined) {
    if (forwarded && (token === forwarded || payloadOf(token) === forwarded.replace(/={1,2}$/, '')))
      return this.forwardedPayloads.get(forwarded);
    return this.issued || (this.signatures && token.startsWith('ey')) ? this.tokens.get(token) : undefined;
  }

  private async verify(token: string, isNew: boolean): Promise<VerifiedToken | undefined> {
    const payload = payloadOf(token);
    if (!this.signatures || payload === undefined) return this.issued?.find(token);
    const rejection = await this.signatures.check(token, isNew);
    if (rejection && isNew) this.report(rejection);
    return (rejection ? undefined : this.accept(payload, isNew)) ?? this.issued?.find(token);
  }

  private accept(payload: string, isNew: boolean): VerifiedToken | undefined {
    const { jwt } = this.options;
    const result = jwt && acceptPayload(payload, jwt);
    if (result && isNew) this.report(typeof result === 'string' ? result : 'verified');
    return typeof result === 'string' ? undefined : result;
  }

  private report(result: Rejection | 'verified'): void {
    const { metrics, log } = this.options;
    metrics.callerTokens.inc({ result });
    if (result === 'verified') return;
    const message = 'A token did not verify against callers.jwt, so it is a caller of its own';
    warnRarely(log, `jwt ${result}`, { reason: result }, message);
  }
}
