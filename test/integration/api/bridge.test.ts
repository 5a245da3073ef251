import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { listOf, object, openApi } from '../../harness/schemas.js';
import { RENAME, sqoin, startServe } from '../../harness/sqoin.js';
import { load } from '../../unit/engines/codegen/harness.js';

const consumerSpec = openApi({
  request: object({ 'firstName!': 'string', 'lastName!': 'string' }),
  response: object({ 'fullName!': 'string', rank: 'integer' }),
});
const serverSpec = {
  request: object({ 'f_name!': 'string', 'l_name!': 'string' }),
  response: object({ 'full_name!': 'string' }),
};

function expectBothWays(code) {
  const { toServerRequest, toConsumerResponse } = load(code);
  expect(toServerRequest({ firstName: 'Ada', lastName: 'King' })).toEqual({ f_name: 'Ada', l_name: 'King' });
  expect(toConsumerResponse({ full_name: 'Ada King' })).toEqual({ fullName: 'Ada King' });
}

describe('sqoin bridge', () => {
  const files = { 'consumer.yaml': consumerSpec, 'server.json': serverSpec, 'rename.json': RENAME };
  const cwd = tempFolder(files);
  const bridge = (args) => sqoin(['bridge', ...args.split(' ')], { cwd });

  test('matches two specs, and lists what is open', async () => {
    const { code, stderr } = await bridge('--consumer consumer.yaml --server server.json --out bridge.ts');
    expect([code, stderr]).toEqual([0, 'open in the response: rank: no field of the input matches it\n']);
    expectBothWays(readFileSync(join(cwd, 'bridge.ts'), 'utf8'));
  });

  test('takes a mapping file', async () => {
    const { stdout } = await bridge('--response-mapping rename.json');
    expect(load(stdout).toConsumerResponse({ a: 1 })).toEqual({ b: 1 });
  });

  test('names the file that is no spec', async () => {
    const { code, stderr } = await bridge('--consumer rename.json --server server.json');
    expect([code, stderr]).toEqual([1, expect.stringContaining('rename.json: expected an OpenAPI document')]);
  });
});

describe('POST /generate-bridge', () => {
  let sidecar;
  beforeAll(async () => void (sidecar = await startServe()));
  const generate = (json) => sidecar.api('/generate-bridge', { json });
  const many = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, index) => make(index)));

  test('gives the module and what is open', async () => {
    const { json } = await generate({ consumerSpec, serverSpec, operation: 'addThing' });
    expectBothWays(json.bridgeCode);
    expect(json.open).toMatchObject([{ direction: 'response', target: 'rank' }]);
  });

  test.each([
    [400, 'INVALID_REQUEST', undefined],
    [400, 'INVALID_SPEC', { $ref: 'other.json' }],
    [413, 'SPEC_TOO_LARGE', { enum: Array.from({ length: 60_000 }, (_, index) => index) }],
  ])('answers %i %s', async (status, code, spec) => {
    expect(await generate({ consumerSpec, serverSpec: spec })).toMatchObject({
      status,
      json: { code, error: expect.stringContaining('serverSpec') },
    });
  });

  test.each([
    ['objects', (next) => next],
    ['lists', listOf],
  ])('ends on %s whose references fan out', async (_, wrap) => {
    const spec = (suffix) => ({
      $ref: '#/$defs/d0',
      $defs: many(40, (level) => {
        const next = level < 39 ? wrap({ $ref: `#/$defs/d${level + 1}` }) : { type: 'string' };
        return [`d${level}`, object(many(10, (index) => [`key${index}${suffix}`, next]))];
      }),
    });
    expect((await generate({ consumerSpec: spec(''), serverSpec: spec('_') })).status).toBe(200);
  });
});
