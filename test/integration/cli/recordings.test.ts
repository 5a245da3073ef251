// These tests cover `sqoin import`, `sqoin export` and `sqoin backtest`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { bearer } from '../../harness/rest-api.js';
import { sharedData } from '../../harness/shared-data.js';
import { sqoin, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const BODY = '{"id":12345678901234567890,"email":"ada@example.com","fee":10.50}';
const entry = (path, text, authorization = bearer('ada').authorization) => ({
  startedDateTime: '2020-01-01T00:00:00Z',
  request: {
    method: 'GET',
    url: `https://api.example.test${path}`,
    headers: [
      { name: ':path', value: path },
      { name: 'Authorization', value: authorization },
    ],
  },
  response: {
    status: 200,
    headers: [{ name: 'Content-Encoding', value: 'gzip' }],
    content: {
      mimeType: 'application/json',
      size: 9,
      encoding: 'base64',
      text: text && Buffer.from(text).toString('base64'),
    },
  },
});
const har = {
  log: { entries: [entry('/me', BODY), entry('/lost', undefined), entry('/nobodys', '{}', '[REDACTED]')] },
};

test.skipIf(!tools.envoy)(
  'a HAR seeds the store, and its export seeds another, for the same caller alone',
  async () => {
    const upstream = await startUpstream();
    await upstream.stop();
    const env = { SQOIN_CALLER_KEY: 'one key' };
    const [first, second] = [tempFolder({ 'in.har': har }), tempFolder()];
    const imported = await sqoin(['import', 'in.har', '--upstream', upstream.url], { cwd: first, env });
    expect(imported.stdout).toMatch(/^Imported 1 of 3 exchanges.[^]*dated now/);
    await sqoin(['export', '--out', join(second, 'out.har')], { cwd: first, env });
    expect(readFileSync(join(second, 'out.har'), 'utf8')).not.toContain('token-of-ada');
    await sqoin(['import', 'out.har'], { cwd: second, env });

    const proxy = await startProxy(upstream, { folder: second, env });
    expect(await proxy.call('/me', { headers: bearer('ada') })).toMatchObject({ mode: 'cached', text: BODY });
    for (const headers of [{}, bearer('bob'), { authorization: '[REDACTED]' }])
      expect((await proxy.call('/me', { headers })).status).toBe(503);

    const { messages } = JSON.parse(
      (await sqoin(['export', '--format', 'chat'], { cwd: first, env })).stdout,
    );
    expect(messages.map(({ role }) => role)).toEqual(['system', 'user', 'assistant']);
    expect(messages[2].content).toMatch(/"fee":10\.50/);
    expect(messages[2].content).not.toContain('ada@example.com');
  },
);

test.each([
  ['{"log": {"entries": [{"request": secret', /in.har: this is not valid JSON(?!.*secret)/],
  ['[]', /no HAR file/],
  ['{"log": {"entries": [{}]}}', /in.har: entry 1: request: /],
  ['{"log": {"entries": []}}', /has no exchange/],
])('backtest names what is wrong with %s', async (text, cause) => {
  expect(await sqoin(['backtest', 'in.har'], { cwd: tempFolder({ 'in.har': text }) })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(cause),
  });
});

test('backtest counts what would have been answered, and how well', async () => {
  const entries = [
    entry('/a', '{"x":1,"y":1}'),
    entry('/a', '{"x":1,"y":1}'),
    entry('/a', '{"x":1,"y":2}'),
    entry('/b', '{"z":1}'),
  ];
  const { stdout } = await sqoin(['backtest', 'in.har', '--format', 'json'], {
    cwd: tempFolder({ 'in.har': { log: { entries } } }),
  });
  expect(JSON.parse(stdout).routes).toEqual([
    { route: 'reads', requests: 4, coverage: 0.5, accuracy: 0.75, status: 1, confidence: 1 },
  ]);
});

const real = sharedData('traffic/easypost.har');
test.skipIf(!real)('on real traffic, confidence is close to accuracy', async () => {
  const { total } = JSON.parse((await sqoin(['backtest', real, '--format', 'json'])).stdout);
  expect(total.coverage).toBeGreaterThan(0.4);
  expect(Math.abs(total.confidence - total.accuracy)).toBeLessThan(0.1);
});

test.skipIf(!tools.envoy)(
  "a browser's export answers only with what is whole, public and the upstream's",
  async () => {
    const upstream = await startUpstream();
    await upstream.stop();
    const LATIN = 'application/json; charset=iso-8859-1';
    const seen = (url, content, headers = []) => ({
      request: { method: 'GET', url: new URL(url, upstream.url).href },
      response: { status: 200, bodySize: 20, headers, content: { mimeType: 'application/json', ...content } },
    });
    const bytes = Buffer.from('{"a":"é"}', 'latin1').toString('base64');
    const entries = [
      seen('/rates', { text: '{"a":"é"}', encoding: 'base64' }),
      seen('https://other.test/rates', { text: '{"a":"other"}' }),
      seen('/text', { text: '{"a":"é"}', mimeType: LATIN }),
      seen('/bytes', { text: bytes, encoding: 'base64', mimeType: LATIN }),
      seen('/unlabelled', { text: bytes, encoding: 'base64' }),
      seen('/gone', { size: 0 }),
      seen('/me', { text: '{"name":"Ada"}' }, [{ name: 'cache-control', value: 'private' }]),
    ];
    const folder = tempFolder({ 'in.har': { log: { entries } }, '.env': 'SQOIN_STORE=from-env-file' });
    const { stdout } = await sqoin(['import', 'in.har', '--upstream', upstream.url], { cwd: folder });
    expect(stdout).toMatch(/^Imported 4 of 7[^]*other.test \(1\)[^]*not in the file[^]*--allow-private/);

    const proxy = await startProxy(upstream, { env: { SQOIN_STORE: join(folder, 'from-env-file') } });
    for (const path of ['/rates', '/text', '/bytes', '/unlabelled']) {
      const response = await fetch(proxy.url + path);
      const [, charset] = /charset=(.*)/.exec(response.headers.get('content-type')) ?? [];
      expect(new TextDecoder(charset).decode(await response.arrayBuffer()), path).toBe('{"a":"é"}');
    }
    for (const path of ['/gone', '/me']) expect((await proxy.call(path)).status).toBe(503);
  },
);
