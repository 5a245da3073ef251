// These tests send bodies other than UTF-8 JSON through a real Envoy, with the upstream healthy and in an outage.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const FORM = 'application/x-www-form-urlencoded';
const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
const route = (name, settings) => ({ name, match: { path: `/${name}/**` }, ...settings });
const pair = (id, name) => ({ from: `<u id="${id}"><n>${name}</n></u>`, to: { id, name } });
const routes = [
  route('mapped', { request: { mapping: RENAME }, response: { mapping: RENAME } }),
  route('posted', { upstream: { method: 'POST' }, response: { mapping: RENAME } }),
  // This is the example in docs/reference/formats.md.
  route('orders', {
    request: {
      format: 'xml',
      mapping: {
        fields: [
          { target: 'order.@currency', source: 'currency' },
          { target: 'order.lines.sku', source: 'skus' },
        ],
      },
    },
    response: {
      format: 'xml',
      lists: ['lines/sku'],
      mapping: {
        fields: [
          { target: 'id', source: 'order.@id', type: 'integer' },
          { target: 'total', source: 'order.total', type: 'number' },
          { target: 'skus', source: 'order.lines.sku' },
        ],
      },
    },
    errors: { '4xx': { mapping: { fields: [{ target: 'error', source: 'fault' }] } } },
  }),
  route('reverse', { request: { consumerFormat: 'xml' }, response: { consumerFormat: 'xml' } }),
  route('form', { request: { format: 'form' }, response: { format: 'form' } }),
  route('learned', {
    response: { format: 'xml', examples: { pairs: [pair(1, 'Ann'), pair(22, 'Bo'), pair(305, 'Cy')] } },
  }),
  route('queued', { offline: 'queue', request: { format: 'form' }, response: { format: 'xml' } }),
  route('soap', { offline: 'queue' }),
  route('rows', {
    response: { format: 'xml', mapping: { fields: [{ target: 'rows', source: 'l.r', each: RENAME }] } },
  }),
  route('either', {
    response: {
      format: 'xml',
      mapping: [
        { fields: [{ target: 'one', source: 'item' }] },
        { fields: [{ target: 'many', source: 'l.r' }] },
      ],
    },
  }),
  route('search', { offline: 'predict' }),
  route('tapped', { standby: { tap: true } }),
];
const typed = (type, body, more = {}) => ({ body, headers: { 'content-type': type }, ...more });
const latin1 = (text) => Buffer.from(text, 'latin1');
const seen = ({ headers, text }) => [headers['content-type'], text];
const ORDER = '<order id="9007199254740993"><total>10.50</total><lines><sku>A&amp;B</sku></lines></order>';
const ORDER_JSON = '{"id":9007199254740993,"total":10.50,"skus":["A&B"]}';

describe.skipIf(!tools.envoy)('formats', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { routes } });
  });
  beforeEach(() => upstream.reset());

  function exchange(path, reply, request?) {
    upstream.answer = () => reply;
    return proxy.call(path, request);
  }
  async function inOutage(path, request?) {
    await upstream.stop();
    return proxy.call(path, request);
  }

  describe('a mapped route', () => {
    test.each(['text/plain', 'text/html; charset=utf-8'])('passes a 200 that says OK in %s', async (type) => {
      const response = await exchange('/mapped/ok', typed(type, 'OK'));
      expect([response.status, ...seen(response)]).toEqual([200, type, 'OK']);
    });

    test.each([
      ['text/html', '<h1>Sign in</h1>'],
      ['text/plain', `)]}'\n{"a":1}`],
      ['application/x-ndjson', '{"a":1}\n'],
    ])('refuses data in %s that it cannot map', async (type, body) => {
      expect((await exchange('/mapped/data', typed(type, body))).status).toBe(502);
    });

    test('passes a preflight and its response', async () => {
      const headers = { origin: 'https://app.test', 'access-control-request-method': 'PUT' };
      const response = await exchange('/posted/1', { json: { a: 1 } }, { method: 'OPTIONS', headers });
      expect([upstream.last.method, response.text]).toEqual(['OPTIONS', '{"a":1}']);
    });

    test('passes a range of items on, and maps the 206', async () => {
      const reply = { status: 206, json: { a: 1 }, headers: { 'content-range': 'items 0-9/50' } };
      const { status, text, headers } = await exchange('/mapped/rows', reply, {
        headers: { range: 'items=0-9' },
      });
      expect(upstream.last.headers.range).toBe('items=0-9');
      expect([status, text, headers['content-range']]).toEqual([206, '{"b":1}', 'items 0-9/50']);
    });

    test.each([
      ['application/x-amz-json-1.1', Buffer.from, 'application/x-amz-json-1.1', Buffer.from],
      ['application/json; charset=iso-8859-1', latin1, 'application/json; charset=iso-8859-1', latin1],
      [
        'application/json; charset=utf-16',
        (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
        'application/json; charset=utf-8',
        Buffer.from,
      ],
    ])('maps and records %s', async (type, encode, newType, encodeNew) => {
      const message = typed(type, encode('{"a":"é"}'));
      const path = `/mapped/${type.length}`;
      await exchange('/mapped/write/it', message, message);
      for (const { headers, body } of [upstream.last, await proxy.call(path)])
        expect([headers['content-type'], body]).toEqual([newType, encodeNew('{"b":"é"}')]);
      const cached = await inOutage(path);
      expect([cached.mode, ...seen(cached)]).toEqual([
        'cached',
        newType.replace('iso-8859-1', 'utf-8'),
        '{"b":"é"}',
      ]);
    });
  });

  describe('a route with formats', () => {
    test('puts a JSON face on XML, in an outage too', async () => {
      const request = {
        json: { currency: 'EUR', skus: ['A&B', 'C'] },
        headers: { accept: 'application/json' },
      };
      const created = await exchange('/orders/new', typed('text/xml', ORDER), request);
      expect([upstream.last.headers.accept, ...seen(upstream.last)]).toEqual([
        'application/xml, text/xml',
        'application/xml',
        `${DECLARATION}<order currency="EUR"><lines><sku>A&amp;B</sku><sku>C</sku></lines></order>`,
      ]);
      expect(seen(created)).toEqual(['application/json', ORDER_JSON]);
      await proxy.call('/orders/7');
      const cached = await inOutage('/orders/7');
      expect([cached.mode, ...seen(cached)]).toEqual(['cached', 'application/json', ORDER_JSON]);
    });

    test('maps a large body on the mapping thread', async () => {
      const rows = '<r><a>é</a></r>'.repeat(6000);
      const { json } = await exchange(
        '/rows/all',
        typed('text/xml; charset=latin1', latin1(`<l>${rows}</l>`)),
      );
      expect([json.rows.length, json.rows[5999]]).toEqual([6000, { b: 'é' }]);
    });

    test('records large XML on another thread, with its charset and without its secrets', async () => {
      const xml = (token) => `<l><token>${token}</token>${'<r>é</r>'.repeat(2000)}</l>`;
      await exchange('/large.xml', typed('text/xml; charset=latin1', latin1(xml('abc'))));
      await upstream.stop();
      await expect
        .poll(async () => (await proxy.call('/large.xml')).body.toString('latin1'))
        .toBe(xml('[REDACTED]'));
    });

    test('treats a large body like a small one', async () => {
      const outcomes = async (count) => {
        const list = `<l>${'<r>1</r>'.repeat(count)}</l>`;
        const replies = [
          await exchange('/either/list', typed('text/xml', list)),
          await exchange('/either/other', typed('text/xml', list.replaceAll('l>', 'k>'))),
          await exchange('/either/broken', typed('text/xml', list.slice(0, -1))),
          await exchange('/either/deep', typed('text/xml', '<l>'.repeat(600) + list + '</l>'.repeat(600))),
          await exchange('/either/message', typed('text/plain', 'Accepted'.repeat(count))),
          await exchange('/reverse/converted', { json: { l: { r: Array(count).fill('12345678') } } }),
        ];
        return replies.map(({ status, headers, text }) => [
          status,
          headers['x-sqoin-mapping'],
          text.slice(0, 16),
        ]);
      };
      const small = await outcomes(3);
      expect(small.map(([status]) => status)).toEqual([200, 502, 502, 502, 200, 200]);
      expect(await outcomes(3000)).toEqual(small);
    });

    test('maps errors in the same format, and passes an error page', async () => {
      const fault = await exchange('/orders/8', typed('text/xml', '<fault>no</fault>', { status: 404 }));
      const page = await exchange('/orders/8', typed('text/html', '<p>no', { status: 404 }));
      expect([fault.text, page.text]).toEqual(['{"error":"no"}', '<p>no']);
    });

    test('puts an XML face on JSON, in an outage too', async () => {
      await exchange('/reverse/new', { json: { a: 1 } }, typed('text/xml', '<a b="1"/>'));
      expect(seen(upstream.last)).toEqual(['application/json', '{"a":{"@b":"1"}}']);
      for (const response of [await proxy.call('/reverse/1'), await inOutage('/reverse/1')])
        expect(seen(response)).toEqual(['application/xml', `${DECLARATION}<a>1</a>`]);
    });

    test.each([
      [typed('text/xml', '<a>'), 400, 'INVALID_XML'],
      [{ json: {} }, 415, 'WRONG_FORMAT'],
    ])('refuses a request that is not XML (%#)', async (request, status, code) => {
      expect(await proxy.call('/reverse/new', request)).toMatchObject({ status, json: { code } });
    });

    test('puts a JSON face on forms', async () => {
      const response = await exchange('/form/1', typed(FORM, 'ok=1&b=x+y'), {
        json: '{"n":1.50,"t":["a","b"]}',
      });
      expect(seen(upstream.last)).toEqual([FORM, 'n=1.50&t=a&t=b']);
      expect(seen(response)).toEqual(['application/json', '{"ok":"1","b":"x y"}']);
    });

    test('learns from examples in XML', async () => {
      expect((await exchange('/learned/1', typed('text/xml', pair(41, 'Di').from))).json).toEqual({
        id: 41,
        name: 'Di',
      });
    });
  });

  describe.each(['plain', 'tapped'])('an outage on a %s route', (name) => {
    test.each([
      ['text/plain; version=0.0.4', Buffer.from('# TYPE up gauge\nup{job="é"} 1\n')],
      ['text/csv', latin1('id;name\r\n1;"Zoë"\r\n')],
      ['text/csv; charset=utf-16', Buffer.from('\ufeffid\tname\n1\tZoë', 'utf16le')],
      [
        'application/atom+xml',
        latin1('<?xml version="1.0" encoding="ISO-8859-1"?>\n<a  b=\'é\'><!-- c --></a>'),
      ],
    ])('gives %s byte for byte', async (type, body) => {
      const path = `/${name}/bytes-${type.length}`;
      await exchange(path, typed(type, body));
      const cached = await inOutage(path);
      expect([cached.mode, cached.headers['content-type'], cached.body]).toEqual(['cached', type, body]);
      expect((await proxy.call(path, { headers: { authorization: 'Bearer other' } })).status).toBe(503);
    });

    test('gives text without its secrets, and says so', async () => {
      const request = { headers: { authorization: 'Bearer own-credential' } };
      await exchange(
        `/${name}/me`,
        typed('text/xml', '<u><id>7</id><pwd>hunter2</pwd><e>own-credential</e></u>'),
        request,
      );
      expect(await inOutage(`/${name}/me`, request)).toMatchObject({
        text: '<u><id>7</id><pwd>[REDACTED]</pwd><e>[REDACTED]</e></u>',
        headers: { 'x-sqoin-mode': 'predicted', 'x-sqoin-redacted': 'body' },
      });
      expect(JSON.stringify(await proxy.logs())).not.toMatch(/hunter2|own-credential/);
    });

    test.each([
      ['/books.csv', 'POST', '/books', 503],
      ['/pens/export', 'PUT', '/pens/7', 503],
      ['/cups/7', 'DELETE', '/cups/7', 503],
      ['/hats/7', 'PUT', '/hats/8', 200],
    ])('of %s after %s %s is a %i', async (read, method, written, status) => {
      await exchange(`/${name}${read}`, typed('text/csv', 'id\n7\n'));
      await exchange(`/${name}${written}`, typed('text/plain', 'OK'), { method });
      expect((await inOutage(`/${name}${read}`)).status).toBe(status);
    });
  });

  test('a write that is answered in text still outdates a JSON recording', async () => {
    await exchange('/plain/lamps/7', { json: { id: 7, on: false } });
    await exchange(
      '/plain/lamps/7',
      typed('text/plain', 'OK'),
      typed('text/xml', '<on/>', { method: 'PUT' }),
    );
    expect((await inOutage('/plain/lamps/7')).status).toBe(503);
  });

  test.each([
    ['queued', { json: { a: 1 } }, 'a=1'],
    ['soap', typed('text/xml', '<a>1</a>'), '<a>1</a>'],
  ])(
    'a write on the %s route is queued, outdates a read in XML, and is replayed',
    async (name, request, sent) => {
      await exchange(`/${name}/7`, typed('text/xml', '<a>0</a>'));
      expect((await inOutage(`/${name}/7`, { ...request, method: 'PUT' })).mode).toBe('queued');
      expect((await proxy.call(`/${name}/7`)).status).toBe(503);
      await upstream.start();
      await expect.poll(() => upstream.last.text, { timeout: 20_000 }).toBe(sent);
    },
  );

  const multipart = (boundary, value) =>
    typed(
      `multipart/form-data; boundary=${boundary}`,
      `--${boundary}\r\nContent-Disposition: form-data; name="q"\r\n\r\n${value}\r\n--${boundary}--\r\n`,
    );
  test.each([
    ['multipart', multipart('one', 'a'), multipart('two', 'a'), multipart('one', 'b')],
    ['json', { json: '{"n":1.2}' }, { json: '{"n":1.2000}' }, { json: '{"n":1.20000000000000000001}' }],
    ['form', typed(FORM, 'a=x+y&b=1'), typed(FORM, 'b=1&a=x%20y'), typed(FORM, 'a=x%2By&b=1')],
    [
      'xml',
      ...[
        '<q a="1" b="2"><c/><d/></q>',
        `<q b='2' a='1'>\n<c></c><d/></q>`,
        '<q a="1" b="2"><d/><c/></q>',
      ].map((xml) => typed('text/xml', xml)),
    ],
  ])('a %s request is keyed by what it means', async (name, first, same, other) => {
    await exchange(`/search/${name}`, { json: { hits: 3 } }, first);
    expect(await inOutage(`/search/${name}`, same)).toMatchObject({ mode: 'cached', text: '{"hits":3}' });
    expect((await proxy.call(`/search/${name}`, other)).mode).not.toBe('cached');
  });
});
