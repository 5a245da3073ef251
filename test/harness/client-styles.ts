// Runs generated clients through every parameter style, against a recording server and against dummy mode.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { writeClient } from '../../src/engines/codegen/client/write.js';
import { readContract } from '../../src/engines/schema/contract.js';
import { loadSeededRandom } from '../../src/engines/schema/fake-data/seeded-random.js';
import { fromPlain } from '../../src/foundation/json/convert.js';
import { JsonNumber } from '../../src/foundation/json/value.js';
import { compactJson } from '../../src/foundation/json/write.js';
import { tempFolder } from './cleanup.js';
import { start, tools } from './process.js';
import { inProject } from './project.js';
import { listOf, object } from './schemas.js';
import { startProxy } from './sqoin.js';
import { startUpstream } from './upstream.js';
import { CASES } from '../unit/engines/schema/style-table.js';

const LONG = '9223372036854775801';
const LONG_BODY = `{"id":${LONG},"note":"${LONG}"}`;
const long = { type: 'integer', format: 'int64', enum: [new JsonNumber(LONG)] };
const longBody = {
  content: { 'application/json': { schema: object({ 'id!': long, 'note!': { const: LONG } }) } },
};
const pathOf = (index, { in: place }, segment) =>
  `/case${index}${place === 'path' ? `/${segment}` : ''}/check`;
const get = (operationId, parameters) => ({ get: { operationId, parameters, responses: { 204: {} } } });
const numbers = listOf({ type: 'integer' });

const SPEC = fromPlain({
  openapi: '3.1.0',
  paths: {
    ...Object.fromEntries(
      CASES.map(({ parameter }, index) => [
        pathOf(index, parameter, '{color}'),
        get(`try case${index}`, [parameter]),
      ]),
    ),
    '/long/{id}/echo': {
      post: {
        operationId: 'echoLong',
        parameters: ['path', 'query'].map((place) => ({
          name: 'id',
          in: place,
          required: true,
          schema: long,
        })),
        requestBody: longBody,
        responses: { 200: longBody },
      },
    },
    '/calls': get(
      'findCalls',
      ['Date<', 'Date', 'Date>='].map((name) => ({ name, in: 'query', schema: { type: 'integer' } })),
    ),
    '/form': {
      post: {
        operationId: 'sendForm',
        requestBody: {
          content: {
            'application/x-www-form-urlencoded': {
              schema: object({ a: numbers, b: numbers, c: numbers }),
              encoding: { b: { explode: false }, c: { contentType: 'application/json' } },
            },
          },
        },
        responses: { 204: {} },
      },
    },
  },
});

const PYTHON = `
import json, sys
from api_client import ApiClient, ApiError
client = ApiClient(sys.argv[1])
for index, value in enumerate(json.load(sys.stdin)):
    getattr(client, f"try_case{index}")(color=value)
body = {"id": ${LONG}, "note": "${LONG}"}
assert client.echo_long(id=${LONG}, id_query=${LONG}, body=body) == body
client.find_calls(date_lt=1, date=2, date_gte=3)
client.send_form(body={"a": [1, 2], "b": [3, 4], "c": [5]})
try:
    client.echo_long(id=${LONG} - 1, id_query=${LONG}, body=body)
    print("accepted")
except ApiError:
    print("refused")
`;

/** Each of these makes the same calls. It ends with one that is off by one, and returns what became of that. */
const DRIVERS = {
  async python(folder, url) {
    const input = JSON.stringify(CASES.map(({ value }) => value));
    const env = { PYTHONPATH: tools.pythonClients };
    const { code, stdout, stderr } = await start('python3', ['-c', PYTHON, url], { cwd: folder, env, input })
      .ended;
    expect(code, stderr).toBe(0);
    return stdout.trim();
  },
  async typescript(folder, baseUrl) {
    const { ApiClient } = await import(join(folder, 'client.ts'));
    const client = new ApiClient({ baseUrl });
    for (const [index, { value }] of CASES.entries()) await client[`tryCase${index}`]({ color: value });
    const [id, body] = [BigInt(LONG), { id: BigInt(LONG), note: LONG }];
    expect(await client.echoLong({ id, idQuery: id, body })).toEqual(body);
    await client.findCalls({ dateLt: 1, date: 2, dateGte: 3 });
    await client.sendForm({ body: { a: [1, 2], b: [3, 4], c: [5] } });
    return client.echoLong({ id: id - 1n, idQuery: id, body }).then(
      () => 'accepted',
      () => 'refused',
    );
  },
};

/** `transports` are pairs of a language and a framework. */
export function testClientStyles(transports) {
  let upstream, dummy;
  beforeAll(async () => {
    upstream = await startUpstream(() => ({ body: LONG_BODY }));
    const spec = join(tempFolder({ 'api.json': compactJson(SPEC) }), 'api.json');
    dummy = tools.envoy && (await startProxy(undefined, { args: ['--spec', spec] }));
  });

  describe.skipIf(!tools.pythonClients).each(transports)('a client in %s with %s', (language, framework) => {
    let folder;
    beforeAll(async () => {
      const contract = readContract(SPEC, 'api');
      const options = {
        title: 'api',
        language,
        framework,
        endpoints: contract.endpoints.map(({ name }) => name),
      };
      const { files } = writeClient(contract, options, await loadSeededRandom());
      folder = tempFolder(Object.fromEntries(files.map(({ path, content }) => [path, content])));
      symlinkSync(inProject('node_modules'), join(folder, 'node_modules'));
    });

    test("writes each parameter as the specification's table has it", async () => {
      await upstream.reset();
      await DRIVERS[language](folder, upstream.url);
      const sent = upstream.requests.map(({ url, headers, text }) => [
        url,
        headers.color,
        headers.cookie,
        text,
      ]);
      expect(sent.slice(0, CASES.length)).toEqual(
        CASES.map(({ parameter, text }, index) => [
          pathOf(index, parameter, text) + (parameter.in === 'query' ? `?${text}` : ''),
          ...['header', 'cookie'].map((place) => (parameter.in === place ? text : undefined)),
          '',
        ]),
      );
      const [echo, calls, form] = upstream.requests.slice(CASES.length);
      expect([echo.url, echo.text.replaceAll(' ', '')]).toEqual([`/long/${LONG}/echo?id=${LONG}`, LONG_BODY]);
      expect([calls.url, form.text]).toEqual([
        '/calls?Date%3C=1&Date=2&Date%3E%3D=3',
        'a=1&a=2&b=3,4&c=%5B5%5D',
      ]);
    });

    test.skipIf(!tools.envoy)(
      "passes dummy mode's validation, which tells neighbouring integers apart",
      async () => {
        expect(await DRIVERS[language](folder, dummy.url)).toBe('refused');
      },
    );
  });
}
