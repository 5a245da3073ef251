import { LRUCache } from 'lru-cache';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { isSuccess, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';
import { RateSampler } from '../../foundation/util/rate-sampler.js';
import { decodeClaims, identityOf, payloadOf } from './claims.js';
import { tokensIn } from './request-tokens.js';

/** The setting that would keep a caller's identity. */
export type MissingSetting = 'callers.jwt' | 'issuesTokens' | 'callers.aws';

const LOGIN_PATH = /(token|log-?in|sign[-_]?in|sessions?|auth|authenticate|refresh)\/?$/i;
const AWS_KEY = /^AWS4-HMAC-SHA256 Credential=(\w+)/;
const REMEMBERED = 1000;
const SOON_MS = 60_000;

/**
 * Notices credentials that are replaced while their caller stays the same. It trusts what it has not verified, so its
 * findings are only ever advice.
 */
export class RotationDetector {
  private readonly seen = new LRUCache<string, true>({
    maxSize: 1 << 20,
    sizeCalculation: (_, key) => key.length + 100,
  });
  /** The digest of the last token for each JWT identity and AWS key. */
  private readonly lastTokens = new LRUCache<string, string>({ max: REMEMBERED });
  /** The requests that got a 401 lately. */
  private readonly refused = new LRUCache<string, true>({ max: REMEMBERED, ttl: SOON_MS });
  private readonly sampler = new RateSampler({ perSecond: 20, burst: 100, sampledPerSecond: 5 });
  private loggedInAt = 0;
  private loginsWithNewToken = 0;

  constructor(private readonly classifier: FieldClassifier) {}

  inspect(request: HttpRequest, status: number): MissingSetting | undefined {
    const { method, target, headers } = request;
    if (method === 'POST' && isSuccess(status) && LOGIN_PATH.test(splitTarget(target).path)) {
      this.loggedInAt = Date.now();
      return undefined;
    }
    const credential = (headers.get('authorization') ?? headers.get('cookie'))?.[0];
    if (credential === undefined) return undefined;
    if (status === 401 && this.seen.has(credential)) this.refused.set(digest(method, target), true);
    if (!isSuccess(status) || this.seen.has(credential) || !this.sampler.admit()) return undefined;
    this.seen.set(credential, true);

    const awsKey = AWS_KEY.exec(credential)?.[1];
    if (awsKey !== undefined) return this.replaces(awsKey, credential) ? 'callers.aws' : undefined;
    for (const token of tokensIn(request, this.classifier)) {
      const claims = decodeClaims(payloadOf(token));
      if (claims) return this.replaces(identityOf(claims), token) ? 'callers.jwt' : undefined;
    }
    // An opaque token says nothing, but one that follows a 401 or a login has probably taken another's place.
    const followsLogin = Date.now() - this.loggedInAt < SOON_MS && ++this.loginsWithNewToken > 1;
    this.loggedInAt = 0;
    return followsLogin || this.refused.delete(digest(method, target)) ? 'issuesTokens' : undefined;
  }

  private replaces(identity: string, token: string): boolean {
    const [last, current] = [this.lastTokens.get(identity), digest(token)];
    this.lastTokens.set(identity, current);
    return last !== undefined && last !== current;
  }
}

export const ROTATION_ADVICE: Readonly<Record<MissingSetting, string>> = {
  'callers.jwt': 'Set callers.jwt, so that Sqoin can verify the JWTs (docs/guides/callers.md).',
  issuesTokens:
    'Set issuesTokens: true on the login or token route, or callers.header if that route does not pass through Sqoin (docs/guides/callers.md).',
  'callers.aws':
    'List the access key in callers.aws, so that Sqoin can verify the signatures (docs/guides/callers.md).',
};
