// Verifies AWS Signature Version 4, in the Authorization header or in a presigned URL.
import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import { parseQuery, percentEncode, splitTarget } from '../../foundation/http/query.js';
import type { Principal } from './principal.js';

const ALGORITHM = 'AWS4-HMAC-SHA256';
const AUTHORIZATION = /^AWS4-HMAC-SHA256 Credential=([^, ]+), ?SignedHeaders=([^, ]+), ?Signature=(\w+)$/;
const TIMESTAMP = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/;
const SHA256_HEX = /^[\da-f]{64}$/;
/** AWS accepts a signed request for this long before and after its date. */
const MAX_SKEW_MS = 15 * 60_000;

interface Signed {
  /** `KEY-ID/DAY/REGION/SERVICE/aws4_request`. */
  credential: string;
  signedHeaders: string;
  signature: string;
  date: string;
  lifetimeMs: number;
  isPresigned: boolean;
}

/** `secrets` maps access key ids to their secret keys. */
export function verifyAwsSignature(
  request: HttpRequest,
  secrets: ReadonlyMap<string, string>,
  at: number,
): Principal | undefined {
  const signed = signatureOf(request);
  const [keyId = '', ...scope] = signed?.credential.split('/') ?? [];
  const secret = secrets.get(keyId);
  if (!signed || secret === undefined || scope.length !== 4 || !SHA256_HEX.test(signed.signature))
    return undefined;
  const signedAt = Date.parse(signed.date.replace(TIMESTAMP, '$1-$2-$3T$4:$5:$6Z'));
  if (!(at >= signedAt - MAX_SKEW_MS && at <= signedAt + signed.lifetimeMs)) return undefined;

  const [, region = '', service = ''] = scope;
  const canonical = hash('sha256', Buffer.from(canonicalRequest(request, signed, service), 'latin1'));
  const toSign = [ALGORITHM, signed.date, scope.join('/'), canonical].join('\n');
  const expected = [...scope, toSign].reduce<Buffer>(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    Buffer.from(`AWS4${secret}`),
  );
  return timingSafeEqual(expected, Buffer.from(signed.signature, 'hex'))
    ? { id: `aws ${keyId} ${region} ${service}`, issuedAt: signedAt }
    : undefined;
}

function signatureOf({ target, headers }: HttpRequest): Signed | undefined {
  const authorization = header(headers, 'authorization') ?? '';
  const isPresigned = target.includes('X-Amz-Signature=');
  if (authorization.startsWith('AWS4-')) {
    const [, credential = '', signedHeaders = '', signature = ''] = AUTHORIZATION.exec(authorization) ?? [];
    const date = header(headers, 'x-amz-date') ?? '';
    // AWS refuses a request that is signed in both ways.
    if (isPresigned) return undefined;
    return { credential, signedHeaders, signature, date, lifetimeMs: MAX_SKEW_MS, isPresigned };
  }
  if (!isPresigned) return undefined;
  const parameters = parseQuery(splitTarget(target).query);
  const valueOf = (name: string) => parameters.find((one) => one.name === `X-Amz-${name}`)?.value ?? '';
  return {
    credential: valueOf('Credential'),
    signedHeaders: valueOf('SignedHeaders'),
    signature: valueOf('Signature'),
    date: valueOf('Date'),
    lifetimeMs: Number(valueOf('Expires')) * 1000,
    isPresigned,
  };
}

function canonicalRequest(request: HttpRequest, signed: Signed, service: string): string {
  const { method, host, target, headers } = request;
  const { path, query } = splitTarget(target);
  // The separator sorts before every character of a name, so that pairs are ordered by name and then by value.
  const pairs = parseQuery(query)
    .filter(({ name }) => name !== 'X-Amz-Signature')
    .map(({ name, value }) => `${uriEncode(name)} ${uriEncode(value)}`);
  const lines = signed.signedHeaders.split(';').map((name) => {
    const values = name === 'host' ? [host] : (headers.get(name) ?? []);
    return `${name}:${values.map((value) => value.trim().replace(/\s+/g, ' ')).join()}\n`;
  });
  return [
    method,
    // Every service but S3 encodes the path a second time.
    service === 's3' ? path : path.split('/').map(uriEncode).join('/'),
    pairs.sort().join('&').replaceAll(' ', '='),
    lines.join(''),
    signed.signedHeaders,
    payloadHash(request, signed.isPresigned && service === 's3'),
  ].join('\n');
}

function payloadHash({ headers, body }: HttpRequest, isUnsigned: boolean): string {
  const declared = header(headers, 'x-amz-content-sha256') ?? (isUnsigned ? 'UNSIGNED-PAYLOAD' : undefined);
  // A declared hash is believed only for a body that Sqoin has not read.
  return declared === undefined || (body && SHA256_HEX.test(declared))
    ? hash('sha256', body ?? '')
    : declared;
}

const uriEncode = (text: string): string =>
  percentEncode(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
