import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Config } from '../../../../src/foundation/config/config.js';
import { compileRoutes } from '../../../../src/data-plane/gateway/routing/routes.js';
import { tempFolder } from '../../../harness/cleanup.js';

function load(config, files = {}) {
  const folder = tempFolder({ 'sqoin.yaml': config, ...files });
  try {
    return compileRoutes(Config.load(join(folder, 'sqoin.yaml')));
  } catch (error) {
    return error.message.replaceAll(`${folder}/`, '');
  }
}
const route = (lines) => `routes:\n  - name: a\n    ${lines}`;

describe('a mistake names the file, line and key', () => {
  test.each([
    ['stroe: x', 'sqoin.yaml:1:1: stroe: unknown key; did you mean "store"?'],
    [route('match: { pth: /a }'), 'sqoin.yaml:3:14: routes[0].match.pth: unknown key; did you mean "path"?'],
    [
      route('upstream: { headers: { add: {} } }'),
      'routes[0].upstream.headers.add: unknown key; use one of set, rename, remove',
    ],
    [
      route('errors: { 404: { maping: x } }'),
      'routes[0].errors.404.maping: unknown key; did you mean "mapping"?',
    ],
    [route('errors: { 200: {} }'), 'sqoin.yaml:3:15: routes[0].errors.200: expected a status such as 404'],
    [route('match: { path: /users/:id }'), 'routes[0].match.path: write a parameter as {id}'],
    [route('match: { path: /users/{id} }'), 'quote a value that has { or [ in it'],
    ['store: redis:/x', 'store: expected a folder, or a redis:// or rediss:// URL'],
    ['routes: [{ name: default }]', 'routes[0].name: this is the name of the route that takes'],
    [
      route('standby: {}\n    offline: queue'),
      'sqoin.yaml:3:5: routes[0].standby: this route queues requests',
    ],
    [route('standby: {}\n    upstream: { path: /x/** }'), 'routes[0].standby: this route changes messages'],
    [route('offline: maybe'), 'sqoin.yaml:3:5: routes[0].offline: expected one of'],
    ['routes:\n  - match: {}', 'sqoin.yaml:2:5: routes[0].name: this key is required'],
    ['routes: [{name: a}, {name: a}]', 'routes[1].name: an earlier route has this name'],
    ['limits:\n  maxBodyBytes: 1MB', 'sqoin.yaml:2:3: limits.maxBodyBytes: expected number'],
    ['http: { listen: nowhere }', 'http.listen: expected a port, host:port or unix:path'],
    ['llm: { model: m, baseUrl: "ftp://x" }', 'llm.baseUrl: expected an http:// or https:// URL'],
    ['llm: { model: m, provider: azure }', 'llm.provider: azure needs baseUrl'],
    ['upstream: { healthCheck: { path: /up } }', 'upstream.healthCheck: a health check needs upstream.url'],
    ['a: 1\n\tb: 2', 'sqoin.yaml:'],
    ['store: a\nstore: b', 'sqoin.yaml:2:1: Map keys must be unique'],
    ['- a', 'sqoin.yaml:1:1: expected object'],
    [route('match: { path: users }'), 'sqoin.yaml:3:14: routes[0].match.path: a path starts with /'],
    [route('match: { path: "/a/*" }'), '"*" is neither plain text'],
    [
      route('upstream: { path: "/x/{id}" }\n    match: { path: /x }'),
      'routes[0].upstream.path: {id} is neither in match.path',
    ],
    [route('upstream: { headers: { set: { host: x } } }'), 'a route may not change this header'],
    [
      route('request: { mapping: gone.json }'),
      'sqoin.yaml:3:16: routes[0].request.mapping: cannot read gone.json: there is no such file',
    ],
    [route('request: { mapping: broken.json }'), 'broken.json:2:12: expected a value'],
    [route('request: { mapping: wrong.json }'), 'wrong.json:5:7: fields[0].expr: not valid CEL'],
    [
      route('request:\n      mapping:\n        fields: [{ target: a }]'),
      'sqoin.yaml:5:18: routes[0].request.mapping.fields[0]: a field has exactly one',
    ],
    [
      route('response: { mapping: { fields: [{ target: $query.a, constant: 1 }] } }'),
      'a response has no $query to write',
    ],
    [
      route('request: { serverSchema: { type: text } }'),
      'routes[0].request.serverSchema: not a usable JSON Schema',
    ],
    [route('request: { serverSchema: { $ref: "other.json" } }'), "can't resolve reference other.json"],
    [
      route('request: { serverSchema: { type: object }, direct: true }'),
      'routes[0].request: direct translation needs a model',
    ],
    [route('request: { direct: true }'), 'direct translation needs serverSchema'],
  ])('in %j', (config, message) => {
    const files = {
      'broken.json': '{\n"fields": [,]}',
      'wrong.json': { fields: [{ target: 'a', expr: '1 +' }] },
    };
    expect(load(config, files)).toContain(message);
  });

  test('for each of several mistakes', () => {
    expect(load('store: 1\nlog: { level: loud }').split('\n')).toHaveLength(2);
  });
});

describe('files as people save them', () => {
  const text = '# café\nroutes:\n  - name: a\n    request: { mapping: m.json }\n';
  const mapping = '{\n\t"fields": [{ "target": "é", "source": "a" }]\n}\n';
  const versionOf = (encode) =>
    load(encode(text), { 'm.json': encode(mapping) })[0].request.method.written[0].mapping.version;

  test.each([
    ['a BOM', (content) => `\ufeff${content}`],
    ['CRLF', (content) => content.replaceAll('\n', '\r\n')],
    ['UTF-16', (content) => Buffer.from(`\ufeff${content}`, 'utf16le')],
    ['UTF-16 with no BOM, big-endian', (content) => Buffer.from(content, 'utf16le').swap16()],
  ])('%s changes nothing', (_, encode) => expect(versionOf(encode)).toBe(versionOf((content) => content)));

  test('a code page is refused with its line', () => {
    expect(load(Buffer.from(`\n${text}`, 'latin1'))).toBe(
      'sqoin.yaml:2: this line is not UTF-8; save the file as UTF-8',
    );
  });

  test.each(['', '# nothing yet\n', 'routes:\nlimits:\n'])('%j means the defaults', (config) => {
    expect(load(config).map(({ name }) => name)).toEqual(['default']);
  });

  test('anchors and merges are resolved', () => {
    const [, second] = load('routes:\n  - &base { name: a, offline: "off" }\n  - { <<: *base, name: b }');
    expect(second.settings).toMatchObject({ name: 'b', offline: 'off' });
  });

  test('a number that becomes text keeps its spelling', () => {
    const [{ settings }] = load(
      route(
        'upstream: { headers: { set: { x-version: 2.10 } }, query: { set: { id: 9223372036854775801 } } }',
      ),
    );
    expect([settings.upstream.headers.set, settings.upstream.query.set]).toEqual([
      { 'x-version': '2.10' },
      { id: '9223372036854775801' },
    ]);
  });
});
