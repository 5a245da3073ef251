// The signatures are those of the worked examples in AWS's documentation of Signature Version 4.
import { afterAll, expect, test, vi } from 'vitest';
import { callersWith, requestWith } from './harness.js';

const KEY_ID = 'AKIAIOSFODNN7EXAMPLE';
vi.stubEnv('S3_SECRET', 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY');
vi.stubEnv('IAM_SECRET', 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY');
afterAll(() => vi.unstubAllEnvs());
const aws = [
  { accessKeyId: KEY_ID, secretEnv: 'S3_SECRET' },
  { accessKeyId: 'AKIDEXAMPLE', secretEnv: 'IAM_SECRET' },
];
const { resolver, keyOf } = callersWith({ callers: { aws } });

const S3_DATE = Date.UTC(2013, 4, 24);
const S3_CREDENTIAL = `${KEY_ID}/20130524/us-east-1/s3/aws4_request`;
const bucket = { host: 'examplebucket.s3.amazonaws.com' };
const unsigned = {
  range: 'bytes=0-9',
  'x-amz-content-sha256': 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',
};
const signed = requestWith(
  {
    ...unsigned,
    'x-amz-date': '20130524T000000Z',
    authorization: `AWS4-HMAC-SHA256 Credential=${S3_CREDENTIAL},SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41`,
  },
  '/test.txt',
  bucket,
);
const presigned = requestWith(
  { range: unsigned.range },
  `/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=${encodeURIComponent(S3_CREDENTIAL)}&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404`,
  bucket,
);
const listUsers = requestWith(
  {
    'content-type': 'application/x-www-form-urlencoded; charset=utf-8',
    'x-amz-date': '20150830T123600Z',
    authorization:
      'AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20150830/us-east-1/iam/aws4_request, SignedHeaders=content-type;host;x-amz-date, Signature=5d672d79c15b13162d9279b0855cfba6789a8edb4c82c400e06b5924a6f2b5d7',
  },
  '/?Version=2010-05-08&Action=ListUsers',
  { host: 'iam.amazonaws.com' },
);
const HOUR_MS = 60 * 60 * 1000;

test.each([
  ['a signed request', signed, S3_DATE, 1],
  ['one for another service', listUsers, Date.UTC(2015, 7, 30, 12, 36), 1],
  ['a presigned URL', presigned, S3_DATE + 23 * HOUR_MS, 1],
  ['an expired URL', presigned, S3_DATE + 25 * HOUR_MS, 0],
  ['an old signature', signed, S3_DATE + HOUR_MS, 0],
  ['a signature for another path', { ...signed, target: '/other.txt' }, S3_DATE, 0],
  ['a signature for another body', { ...signed, body: Buffer.from('x') }, S3_DATE, 0],
  ['a URL with another parameter', { ...presigned, target: `${presigned.target}&acl` }, S3_DATE, 0],
])('the principals of %s', async (_, request, at, count) => {
  expect(await resolver.resolve(request, at)).toHaveLength(count);
});

test('a verified signature is no part of the key, and the key is not that of an unsigned request', async () => {
  const key = await keyOf(signed, S3_DATE);
  expect(await keyOf(presigned, S3_DATE)).toBe(key);
  expect(await keyOf(requestWith(unsigned, '/test.txt'))).not.toBe(key);
});
