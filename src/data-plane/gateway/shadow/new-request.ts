import type { Settings } from '../../../foundation/config/settings.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
import { hasDotSegment } from '../../../foundation/http/path-template.js';
import { formatQuery, joinTarget, parseQuery, splitTarget } from '../../../foundation/http/query.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import { Secrets, matchesSecretPattern } from '../../../engines/privacy/secrets.js';
import type { ShadowPlan } from '../../shadow/plan.js';
import type { Exchange } from '../exchange.js';

export interface CredentialRules {
  classifier: FieldClassifier;
  settings: Settings;
}

/** Returns a read that asks for the whole body, whatever the caller has cached. A range of items selects data, and stays. */
export function unconditional(request: HttpRequest): HttpRequest {
  const kept = [...request.headers].filter(
    ([name, [value = '']]) => !name.startsWith('if-') && !(name === 'range' && /^\s*bytes\b/i.test(value)),
  );
  return { ...request, headers: new Map(kept) };
}

/**
 * Turns the request that the old endpoint gets into the one for the new endpoint. Mirrored and switched reads both come
 * from here, so what is switched on is what was measured.
 */
export function forNewEndpoint(
  plan: ShadowPlan,
  { route, parameters, request: { hasBody } }: Exchange,
  request: HttpRequest,
  { classifier, settings }: CredentialRules,
): HttpRequest | SqoinError {
  const { path, query } = splitTarget(request.target);
  if (hasDotSegment(path)) return new SqoinError('INVALID_PATH', 'the path has a . or .. segment');
  const newPath =
    plan.path?.fill(new Map([...parameters, ...(route.upstreamPath?.match(path) ?? [])])) ?? path;
  // The old endpoint's validators mean nothing to the new one, and part of a body cannot be mapped.
  const { headers } = unconditional(request);
  if (plan.sendsCredentials) return { ...request, target: joinTarget(newPath, query), headers };

  const named = [settings.callers.header, route.settings.upstream.credential?.header];
  for (const [name, values] of headers) {
    if (
      named.includes(name) ||
      classifier.roleOfHeader(name) === 'secret' ||
      values.some(matchesSecretPattern)
    )
      headers.delete(name);
  }
  const harmless = parseQuery(query).filter(
    ({ name, value }) => !classifier.isSecretParameter(name, value) && !matchesSecretPattern(value),
  );
  if (hasBody && mayHoldSecret(request, classifier))
    return new SqoinError(
      'SHADOW_CREDENTIAL',
      'the body may hold a credential, which goes to another host only with shadow.forwardCredentials',
    );
  return { ...request, target: joinTarget(newPath, formatQuery(harmless)), headers };
}

function mayHoldSecret({ headers, body }: HttpRequest, classifier: FieldClassifier): boolean {
  if (!body || headers.has('content-encoding')) return true;
  const [text, secrets] = [body.toString(), new Secrets(classifier)];
  return secrets.removeFromText(text) !== text || secrets.removeFromQuery(text) !== text;
}
