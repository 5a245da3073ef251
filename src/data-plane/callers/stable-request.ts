import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import { formatQuery, joinTarget, parseQuery, splitTarget } from '../../foundation/http/query.js';
import type { Principal } from './principal.js';
import { replaceTokens } from './request-tokens.js';

const SIGNATURE_HEADER = /^dpop$|(^|-)(signature|hmac)(-sha\d+|-\d+)?$/;
/** These headers keep a signature from being used twice. Without a signature beside them, they may mean anything. */
const FRESHNESS_HEADER = /(^|-)(timestamp|nonce)$/;
/** A signature that names its key may stand for someone other than the token does, so it still counts. */
const NAMES_KEY = /key_?id|credential/i;
const AWS_PARAMETER = /^X-Amz-(Algorithm|Credential|Date|Expires|SignedHeaders|Signature)$/;

/**
 * Returns the request as it is hashed: with each verified token replaced by its principal's id, and without the
 * signatures that differ from one request to the next. The result must never be sent anywhere.
 */
export function stableRequest(
  request: HttpRequest,
  principals: readonly Principal[],
  classifier: FieldClassifier,
): HttpRequest {
  const stable = replaceTokens(
    request,
    classifier,
    (token) => principals.find((one) => one.token === token)?.id,
  );
  const isAwsSigned = principals.some(({ token }) => token === undefined);
  return withoutSignatureHeaders(isAwsSigned ? withoutAwsSignature(stable) : stable, classifier);
}

function withoutSignatureHeaders(request: HttpRequest, classifier: FieldClassifier): HttpRequest {
  const signatures: string[] = [];
  request.headers.forEach((values, name) => {
    const mayBeSignature = name === 'dpop' || classifier.roleOfHeader(name) === 'secret';
    if (mayBeSignature && SIGNATURE_HEADER.test(name) && !NAMES_KEY.test(values.join()))
      signatures.push(name);
  });
  if (signatures.length === 0 || request.headers.has('signature-input')) return request;
  const kept = [...request.headers].filter(
    ([name]) => !signatures.includes(name) && !FRESHNESS_HEADER.test(name),
  );
  return { ...request, headers: new Map(kept) };
}

function withoutAwsSignature(request: HttpRequest): HttpRequest {
  const { path, query } = splitTarget(request.target);
  const target = joinTarget(
    path,
    formatQuery(parseQuery(query).filter(({ name }) => !AWS_PARAMETER.test(name))),
  );
  const headers = new Map(request.headers);
  // The body is part of the key already.
  headers.delete('x-amz-content-sha256');
  if (headers.get('authorization')?.[0]?.startsWith('AWS4-')) headers.delete('authorization');
  return { ...request, target, headers };
}
