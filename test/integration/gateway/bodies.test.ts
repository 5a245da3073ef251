// These tests check what happens to the bytes of a body on its way through a real Envoy.
import { createHash, randomBytes } from 'node:crypto';
import zlib from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { JSON_TYPE, startUpstream } from '../../harness/upstream.js';

const EACH = { fields: [{ target: 'rows', source: 'items', each: RENAME }] };
const DOUBLE = { fields: ['x', 'y', 'z'].map((target) => ({ target, source: 'a' })) };
const both = (mapping) => ({ request: { mapping }, response: { mapping } });
const routes = [
  {
    name: 'rename',
    match: { path: '/rename' },
    ...both(RENAME),
    errors: { 422: { mapping: RENAME }, '5xx': { mapping: RENAME } },
  },
  { name: 'each', match: { path: '/each' }, ...both(EACH) },
  { name: 'grow-request', match: { path: '/grow-request' }, request: { mapping: DOUBLE } },
  { name: 'grow-response', match: { path: '/grow-response' }, response: { mapping: DOUBLE } },
  { name: 'lenient', match: { path: '/lenient' }, ...both(RENAME), onError: 'pass' },
  { name: 'plain', match: { path: '/plain/**' }, offline: 'predict' },
];
const hash = (bytes) => createHash('sha256').update(bytes).digest('hex');
const padded = (size) => `{"a":1,"pad":"${'x'.repeat(size)}"}`;
const FRAMINGS = [
  ['with a length', false],
  ['chunked', true],
];

describe.skipIf(!tools.envoy)('bodies', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { routes } });
  });
  beforeEach(() => upstream.reset());

  describe.each(FRAMINGS)('%s', (_, chunked) => {
    test.each([
      [
        'numbers keep their spelling',
        '/rename',
        '{"a":9223372036854775801,"c":10.50,"d":1E3}',
        '{"b":9223372036854775801,"c":10.50,"d":1E3}',
      ],
      ['keys keep their order', '/rename', '{"z":1,"7":2,"a":3}', '{"z":1,"7":2,"b":3}'],
      ['empty values keep their kind', '/rename', '{"a":[],"c":{},"d":null}', '{"b":[],"c":{},"d":null}'],
      ['an absent field stays absent', '/rename', '{ "c" : {} }', '{ "c" : {} }'],
      ['a list of one stays a list', '/each', '{"items":[{"a":1}]}', '{"rows":[{"b":1}]}'],
      ['an empty list stays a list', '/each', '{"items":[]}', '{"rows":[]}'],
      [
        'escapes keep their spelling',
        '/rename',
        String.raw`{"a":"é \"q\" \\ \ud83d\ude00"}`,
        String.raw`{"b":"é \"q\" \\ \ud83d\ude00"}`,
      ],
      ['a route with no mapping changes no byte', '/plain', '{ "x" : 1 }', '{ "x" : 1 }'],
      ['a request with no route changes no byte', '/other', '{ "x" : 1 }', '{ "x" : 1 }'],
      [
        '__proto__ is an ordinary key',
        '/rename',
        '{"__proto__":{"admin":true},"a":1}',
        '{"__proto__":{"admin":true},"b":1}',
      ],
      ['a byte order mark is dropped', '/rename', '\ufeff{"a":1}', '{"b":1}'],
      ['a body of 900 KB is mapped', '/rename', padded(900_000), padded(900_000).replace('"a"', '"b"')],
    ])('%s', async (_name, path, given, expected) => {
      upstream.answer = () => ({ body: given, chunked });
      const response = await proxy.call(path, { json: given, chunked });
      for (const { text, headers } of [upstream.last, response]) {
        expect(text).toBe(expected);
        if (!chunked) expect(headers['content-length']).toBe(String(Buffer.byteLength(expected)));
      }
      expect(response.mode).toBe('live');
    });

    test.each(['/plain/big', '/other/big'])(
      '20 MB to and from %s arrives whole and is not recorded',
      async (path) => {
        const body = Buffer.from(`"${randomBytes(15 << 20).toString('base64')}"`);
        upstream.answer = () => ({ body, chunked });
        const upload = await proxy.call(path, { body, chunked, headers: JSON_TYPE });
        expect(hash(upstream.last.body)).toBe(hash(body));
        expect(hash(upload.body)).toBe(hash(body));
        expect(hash((await proxy.call(path)).body)).toBe(hash(body));
        expect((await proxy.logs()).filter(({ consumerRequest }) => consumerRequest.path === path)).toEqual(
          [],
        );
      },
    );

    test.each([1_048_577, 3_000_000])('%i bytes are refused, in both directions', async (size) => {
      const body = padded(size - padded(0).length);
      const request = await proxy.call('/rename', { json: body, chunked });
      expect([request.status, request.json.code, upstream.requests.length]).toEqual([
        413,
        'BODY_TOO_LARGE',
        0,
      ]);
      expect(request.json.error).toContain('limits.maxBodyBytes');

      upstream.answer = () => ({ body, chunked });
      const response = await proxy.call('/rename');
      expect([response.status, response.json.code]).toEqual([502, 'BODY_TOO_LARGE']);
    });

    test('a body of exactly the limit is mapped', async () => {
      const body = padded((1 << 20) - padded(0).length);
      upstream.answer = () => ({ body, chunked });
      const response = await proxy.call('/rename', { json: body, chunked });
      expect([upstream.last.text.slice(0, 6), response.text.slice(0, 6)]).toEqual(['{"b":1', '{"b":1']);
    });

    test('a body that its mapping makes larger than the limit arrives whole', async () => {
      const a = 'x'.repeat(900_000);
      const expected = hash(JSON.stringify({ x: a, y: a, z: a }));
      upstream.answer = () => ({ json: { a }, chunked });
      expect((await proxy.call('/grow-request', { json: { a }, chunked })).status).toBe(200);
      expect(hash(upstream.last.body)).toBe(expected);
      expect(hash((await proxy.call('/grow-response')).body)).toBe(expected);
    });

    test('with onError: pass, a body that cannot be mapped goes on unchanged, and a header says why', async () => {
      for (const [body, code] of [
        ['{"a":', 'INVALID_JSON'],
        [padded(3_000_000), 'BODY_TOO_LARGE'],
      ]) {
        upstream.answer = () => ({ body, chunked });
        const response = await proxy.call('/lenient', { json: body, chunked });
        expect([hash(upstream.last.body), hash(response.body)]).toEqual([hash(body), hash(body)]);
        expect(response.headers['x-sqoin-untranslated']).toBe(code);
      }
      expect(
        await proxy.metric('sqoin_refusals_total', { route: 'lenient', action: 'passed' }),
      ).toBeGreaterThanOrEqual(4);
    });

    describe.each([
      ['gzip', zlib.gzipSync, zlib.gunzipSync],
      ['deflate', zlib.deflateSync, zlib.inflateSync],
      ['deflate', zlib.deflateRawSync, zlib.inflateSync],
      ['br', zlib.brotliCompressSync, zlib.brotliDecompressSync],
    ])('a body compressed with %s', (encoding, compress, decompress) => {
      test.each([200, 422])('is decoded, renamed and labelled correctly on a %i', async (status) => {
        const message = {
          body: compress('{"a":1}'),
          headers: { ...JSON_TYPE, 'content-encoding': encoding },
          chunked,
        };
        upstream.answer = () => ({ ...message, status });
        const response = await proxy.call('/rename', message);
        for (const { headers, body } of [upstream.last, response]) {
          expect([headers['content-encoding'], decompress(body).toString()]).toEqual([encoding, '{"b":1}']);
        }
        expect(response.status).toBe(status);
      });
    });

    test.each([
      [502, 'text/html', '<h1>Bad gateway</h1>'],
      [503, 'text/plain', 'try later'],
      [404, 'text/plain', 'no such thing'],
      [404, 'application/json', '{"a":"this status has no mapping"}'],
      [302, 'application/json', '{"a":"nor has a redirect"}'],
    ])('a %i in %s passes as it is', async (status, type, body) => {
      upstream.answer = () => ({ status, body, chunked, headers: { 'content-type': type } });
      const response = await proxy.call('/rename');
      expect([response.status, response.headers['content-type'], response.text]).toEqual([
        status,
        type,
        body,
      ]);
    });
  });

  test.each([
    ['zstd, gzip;q=0.8, br', 'gzip;q=0.8, br'],
    ['zstd', 'identity'],
    ['*', 'identity'],
    ['gzip,deflate', 'gzip,deflate'],
  ])('accept-encoding %s is offered as %s', async (accepted, offered) => {
    await proxy.call('/rename', { headers: { 'accept-encoding': accepted } });
    expect(upstream.last.headers['accept-encoding']).toBe(offered);
  });

  test.each([
    ['HEAD', { method: 'HEAD' }, { body: 'not sent' }],
    ['204', {}, { status: 204 }],
    ['304', {}, { status: 304 }],
    ['an empty chunked body', {}, { chunked: true }],
    ['an empty body', {}, {}],
  ])('%s labelled as gzipped JSON passes with no body', async (_, request, reply) => {
    upstream.answer = () => ({ ...reply, headers: { 'content-encoding': 'gzip' } });
    const response = await proxy.call('/rename', request);
    expect([response.status, response.text, response.mode]).toEqual([reply.status ?? 200, '', 'live']);
  });

  test('an empty chunked request labelled as gzip passes with no body', async () => {
    const response = await proxy.call('/rename', {
      json: '',
      chunked: true,
      headers: { 'content-encoding': 'gzip' },
    });
    expect([response.status, upstream.last.text]).toEqual([200, '']);
  });

  test.each(['Application/Problem+JSON; charset=UTF-8', 'application/vnd.api+json', 'text/plain'])(
    'JSON labelled %s is mapped',
    async (type) => {
      const message = { body: '{"a":1}', headers: { 'content-type': type } };
      upstream.answer = () => message;
      const response = await proxy.call('/rename', message);
      expect([upstream.last.text, response.text]).toEqual(['{"b":1}', '{"b":1}']);
    },
  );

  const bomb = zlib.gzipSync(Buffer.alloc(200 << 20, ' '));
  test.each([
    ['broken JSON', { body: '{"a":' }, 400, 'INVALID_JSON', 'position 5 (line 1, column 6)'],
    [
      'broken JSON in a part that no rule reads',
      { body: '{"a":1,"c":[1,]}' },
      400,
      'INVALID_JSON',
      'position 14',
    ],
    [
      'a body that is not UTF-8',
      { body: Buffer.from('{"a":"\xe9"}', 'latin1') },
      400,
      'INVALID_JSON',
      'not UTF-8',
    ],
    ['JSON that is nested too deep', { body: '['.repeat(500_000) }, 400, 'JSON_TOO_DEEP', 'limits.maxDepth'],
    ['a compression bomb', { body: bomb, encoding: 'gzip' }, 413, 'BODY_TOO_LARGE', 'once decompressed'],
    [
      'a body that is falsely labelled as gzip',
      { body: '{"a":1}', encoding: 'gzip' },
      400,
      'INVALID_ENCODING',
      'content-encoding',
    ],
    [
      'an unknown encoding',
      { body: '{"a":1}', encoding: 'zstd' },
      415,
      'UNSUPPORTED_ENCODING',
      'gzip, deflate or br',
    ],
    ['XML', { body: '<a>1</a>', type: 'application/xml' }, 415, 'NOT_JSON', 'translates JSON'],
    [
      'a list for a mapping of objects',
      { body: '[{"a":1}]' },
      422,
      'MAPPING_REFUSED',
      'expected an object, found a list',
    ],
  ])(
    '%s is refused, while other requests go on',
    async (_, { body, encoding, type }, status, code, cause) => {
      const headers = {
        'content-type': type ?? 'application/json',
        ...(encoding && { 'content-encoding': encoding }),
      };
      const [bad, good] = await Promise.all([
        proxy.call('/rename', { body, headers }),
        proxy.call('/rename', { json: { a: 1 } }),
      ]);
      expect([bad.status, bad.json]).toEqual([status, { code, error: expect.stringContaining(cause) }]);
      expect([good.status, upstream.requests.map(({ text }) => text)]).toEqual([200, ['{"b":1}']]);

      upstream.answer = () => ({ body, headers });
      const response = await proxy.call('/rename');
      expect([response.status, response.json.code]).toEqual([502, code]);
      expect(
        await proxy.metric('sqoin_refusals_total', { reason: code, direction: 'response' }),
      ).toBeGreaterThan(0);
    },
  );
});
