import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { planImport } from '../../../../src/data-plane/recording/har-import.js';
import { readHarEntry } from '../../../../src/data-plane/recording/har.js';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';

const pairs = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));
const JSON_TYPE = 'application/json';

function exchange({ url = 'https://api.test/a', sent = {}, headers = {}, request, ...response } = {}) {
  const entry = {
    request: { method: 'GET', url, headers: pairs(sent), ...request },
    response: { status: 200, headers: pairs(headers), content: { text: '{}' }, ...response },
  };
  return readHarEntry(JSON.stringify(entry), 'entry');
}

const classifier = new FieldClassifier({ secretFields: [], notSecretFields: [], personalFields: [] });
const plan = (entries, options = {}) =>
  planImport(entries.map(exchange), { hosts: [], allowPrivate: false, classifier, ...options });

describe('a body', () => {
  test.each([
    { content: { size: 0 }, bodySize: 120 },
    { content: { size: -1, text: '' } },
    { content: { size: 0, mimeType: JSON_TYPE }, bodySize: -1 },
    { content: null, headers: { 'Content-Length': 12 } },
    { request: { method: 'POST', bodySize: 40, postData: { params: null } } },
    { request: { method: 'POST', bodySize: 0 }, sent: { 'Content-Length': 7 } },
  ])('is missing in %j', (entry) => {
    expect(exchange(entry)).toMatchObject({ response: undefined, gap: 'body' });
  });

  test.each([
    { status: 204, content: { size: -1, mimeType: JSON_TYPE }, bodySize: 300 },
    { status: 302, content: { size: 0 }, bodySize: 300 },
    { content: { size: 0, mimeType: JSON_TYPE }, headers: { 'content-length': '0' } },
    { content: { size: 0, mimeType: JSON_TYPE, text: '' }, bodySize: -1 },
  ])('is empty in %j', (entry) => {
    expect(exchange(entry).response).toMatchObject({ body: undefined });
  });

  const BODY = '{"name":"José"}';
  const base64 = (bytes) => Buffer.from(bytes).toString('base64');
  test.each([
    [BODY, 'base64', BODY],
    ['true', 'base64', 'true'],
    ['1234', 'base64', '1234'],
    [base64('true'), 'base64', 'true'],
    [base64(BODY).replace(/.{8}/, '$&\r\n'), 'BASE64', BODY],
    [base64(BODY), null, BODY],
    [base64(gzipSync(BODY)), 'base64', BODY, 'gzip'],
    [base64(brotliCompressSync(BODY.repeat(9))), 'base64', BODY.repeat(9), 'br'],
  ])('%j with the encoding %s is read', (text, encoding, body, coding = 'gzip') => {
    const content = { text, encoding, mimeType: JSON_TYPE };
    expect(String(exchange({ content, headers: { 'content-encoding': coding } }).response.body)).toBe(body);
  });

  test.each([
    ['text/csv', 'MÃ¼ller â‚¬ Ã\u0081', 'Müller € Á'],
    ['text/csv', 'Müller Ã¼', 'Müller Ã¼'],
    ['text/plain', 'NESCAFÉ®', 'NESCAFÉ®'],
    ['text/csv; charset=utf-8', 'MÃ¼ller', 'MÃ¼ller'],
    [JSON_TYPE, '"MÃ¼ller"', '"MÃ¼ller"'],
  ])('of %s that Chromium exports as %s is %s', (mimeType, text, body) => {
    expect(String(exchange({ content: { text, mimeType } }).response.body)).toBe(body);
  });

  test('in Latin-1 gets a label if it has none', () => {
    const body = Buffer.from(BODY, 'latin1');
    const { response } = exchange({
      content: { text: base64(body), encoding: 'base64', mimeType: JSON_TYPE },
    });
    expect(response.body).toEqual(body);
    expect(response.headers.get('content-type')).toEqual([`${JSON_TYPE}; charset=iso-8859-1`]);
  });

  test("from the browser's cache turns a 304 into a 200", () => {
    const { request, response } = exchange({ status: 304, sent: { 'If-None-Match': '"1"' } });
    expect([response.status, request.headers.size]).toEqual([200, 0]);
  });
});

describe('hosts', () => {
  const entries = ['https://a.test/x', 'https://b.test/x', 'https://b.test/y', 'data:,x'].map((url) => ({
    url,
  }));
  const hostsOf = (options, some = entries) =>
    plan(some, options).exchanges.map(({ request }) => request.host);

  test('are kept apart', () => {
    expect(hostsOf({})).toEqual(['a.test', 'b.test', 'b.test']);
    expect(hostsOf({ upstream: 'https://A.test:443' })).toEqual(['a.test']);
    expect(hostsOf({ upstream: 'http://localhost:1', hosts: ['https://a.test'] })).toEqual(['a.test']);
    expect(hostsOf({ upstream: 'http://localhost:1' }, entries.slice(1))).toEqual(['b.test', 'b.test']);
  });

  test("lose the upstream's base path", () => {
    const some = ['/v1/a?b', '/v10/a', '/login'].map((path) => ({ url: `https://a.test${path}` }));
    const { exchanges } = plan(some, { upstream: 'https://a.test/v1/' });
    expect(exchanges.map(({ request }) => request.target)).toEqual(['/a?b']);
  });

  test.each([{ upstream: 'http://localhost:1' }, { hosts: ['c.test'] }])('are listed for %j', (options) => {
    expect(() => plan(entries, options)).toThrow('--host from b.test (2), a.test (1)');
  });
});

describe('a private response', () => {
  const PRIVATE = { 'Cache-Control': 'max-age=0\nPrivate' };

  test.each([
    [{ headers: PRIVATE }, 'cache-control: private'],
    [{ headers: PRIVATE, sent: { cookie: '_ga=1', 'x-user-id': '7' } }, 'cache-control: private'],
    [{ headers: { vary: 'Accept, Authorization' }, sent: { apikey: 'shared' } }, 'vary: authorization'],
    [{ headers: { 'set-cookie': 'sid=1; HttpOnly' } }, 'set-cookie'],
    [{ sent: { authorization: 'Bearer <redacted>' } }, 'masked'],
    [{ sent: { cookie: 'sid=***' } }, 'masked'],
    [{ url: 'https://api.test/a?api_key=REDACTED' }, 'masked'],
  ])('%j needs the flag', (entry, sign) => {
    expect(plan([entry])).toEqual({ exchanges: [], notes: [expect.stringContaining(sign)] });
    expect(plan([entry], { allowPrivate: true }).exchanges).toHaveLength(1);
  });

  test('is recognised by the preflight before it', () => {
    const preflight = {
      request: { method: 'OPTIONS' },
      sent: { 'access-control-request-headers': 'authorization' },
    };
    const open = { url: 'https://api.test/open', headers: { 'cache-control': 'public' } };
    const { exchanges } = plan([preflight, {}, open]);
    expect(exchanges.map(({ request }) => request.method + request.target)).toEqual([
      'OPTIONS/a',
      'GET/open',
    ]);
  });

  test.each([{ authorization: 'Bearer a' }, { cookie: 'sid=1' }, { 'x-api-key': 'k' }, { 'x-who': 'ada' }])(
    'is imported for the caller with %j',
    (sent) => {
      expect(plan([{ headers: PRIVATE, sent }], { callerHeader: 'x-who' }).notes).toEqual([]);
    },
  );
});
