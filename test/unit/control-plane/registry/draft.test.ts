import { expect, test } from 'vitest';
import { loadSeededRandom } from '../../../../src/engines/schema/fake-data/seeded-random.js';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { readContract } from '../../../../src/engines/schema/contract.js';
import { draftOperations } from '../../../../src/control-plane/registry/draft.js';

const text = { type: 'string' };
const object = (properties, required = Object.keys(properties)) => ({ type: 'object', properties, required });
const api = (...endpoints) => ({
  endpoints: endpoints.map((one) => ({ method: 'POST', path: '/a', ...one })),
});

async function draft(before, after) {
  const [old, now] = [before, after].map((one) => readContract(fromPlain(api(one)), 'api'));
  return draftOperations(old, now, [old.endpoints[0].name], await loadSeededRandom())[0];
}

test.each([
  ['/users/{u}/orgs/{o}/role', '/orgs/{o}/users/{u}/role', '/orgs/{o}/users/{u}/role', 1],
  ['/users/{u}/orgs/{o}/role', '/orgs/{org}/users/{user}/role', '/orgs/{o}/users/{u}/role', 1],
  ['/pairs/{a}/{b}', '/pairs/{b}/{a}', '/pairs/{b}/{a}', 0],
  ['/v1/users/{u}', '/api/v2/users/{id}', '/api/v2/users/{u}', 0],
  ['/drafts/messages/{id}', '/messages/{id}', '/messages/{id}', 1],
  ['/x/y/{a}/{b}/end', '/x/y/z/{c}/{d}/end', undefined, 1],
])('%s to %s is sent to %s, with %i open', async (from, to, sent, openCount) => {
  const { upstream, open } = await draft({ path: from }, { path: to });
  expect([upstream?.path, open.length]).toEqual([sent, openCount]);
});

test.each([
  [
    { response_schema: object({ a: text }) },
    { response_schema: object({ a: { type: ['string', 'null'] } }) },
    'can now be null',
  ],
  [
    { response_schema: object({ a: text }) },
    { response_schema: object({ a: text }, []) },
    'is no longer required',
  ],
  [
    { request_schema: object({ a: text }) },
    { request_schema: object({ a: { ...text, maxLength: 5 } }) },
    'maxLength',
  ],
  [
    { parameters: [{ name: 'pageSize' }] },
    { parameters: [{ name: 'page_size', required: true }] },
    'is now required',
  ],
  [
    { parameters: [{ name: 'n', schema: text }] },
    { parameters: [{ name: 'n', type: 'boolean' }] },
    'from string to boolean',
  ],
])('a change that no rule can undo is reported as open (%#)', async (before, after, words) => {
  expect((await draft(before, after)).open).toEqual([expect.stringContaining(words)]);
});

test('a renamed field that can now be null is open', async () => {
  const { response } = await draft(
    { response_schema: object({ orderId: text }) },
    { response_schema: object({ order_id: { type: ['string', 'null'] } }) },
  );
  expect(response.open).toMatchObject([{ target: 'orderId' }]);
});

test('a list that gains a wrapper is mapped both ways', async () => {
  const [bare, wrapped] = [
    { type: 'array', items: object({ userId: text }) },
    object({ data: { type: 'array', items: object({ user_id: text }) } }),
  ];
  const { request, response } = await draft(
    { request_schema: bare, response_schema: bare },
    { request_schema: wrapped, response_schema: wrapped },
  );
  const apply = ({ mapping }, body) =>
    compactJson(compileMapping(parseJson(mapping)).apply(parseJson(body)).body);
  expect([apply(request, '[{"userId":"7"}]'), apply(response, '{"data":[{"user_id":"7"}]}')]).toEqual([
    '{"data":[{"user_id":"7"}]}',
    '[{"userId":"7"}]',
  ]);
});
