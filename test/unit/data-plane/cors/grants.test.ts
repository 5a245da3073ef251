// What the upstream's answers to one origin imply for other requests, and how replicas share them.
import { expect, test } from 'vitest';
import { corsRequestOf } from '../../../../src/data-plane/cors/decision.js';
import { GrantStore } from '../../../../src/data-plane/cors/grant-store.js';
import { OriginPolicy } from '../../../../src/data-plane/cors/origin-policy.js';
import { toHeaderMap } from '../../../../src/foundation/http/message.js';
import { openStore } from '../../../../src/foundation/store/open.js';
import { createLog } from '../../../../src/foundation/telemetry/log.js';
import { tempFolder } from '../../../harness/cleanup.js';

const APP = 'https://app.test';
const PLAIN = { 'access-control-allow-origin': APP };
const WITH_COOKIES = { ...PLAIN, 'access-control-allow-credentials': 'true' };
const allowing = (methods, headers = '') => ({
  ...PLAIN,
  'access-control-allow-methods': methods,
  'access-control-allow-headers': headers,
});

/** `GET /a` is a request, and `? PUT /a x-one,x-two` is a preflight. */
function asked(line) {
  const [method, target, names] = line.replace('? ', '').split(' ');
  const preflight = { 'access-control-request-method': method, 'access-control-request-headers': names };
  const headers = toHeaderMap({ origin: APP, ...(line.startsWith('?') && preflight) });
  return corsRequestOf({ method: line.startsWith('?') ? 'OPTIONS' : method, target, headers });
}

function policyAfter(seen) {
  const policy = new OriginPolicy();
  seen.forEach(([line, grant], at) => policy.add({ ...asked(line), at: at + 1, grant }));
  return policy;
}

// prettier-ignore
test.each([
  ['another id in the path', [['? PUT /u/1/posts', allowing('PUT')]], '? PUT /u/2/posts', true],
  ['another name at the end', [['? PUT /u/ann', allowing('PUT')]], '? PUT /u/bo', true],
  ['another top-level path', [['? PUT /users', allowing('PUT')]], '? PUT /admin', false],
  ['another version', [['? PUT /v1/u/1', allowing('PUT')]], '? PUT /v2/u/1', false],
  ['a simple method that was never asked about', [['? GET /u/1 a', allowing('GET', 'a')]], '? POST /u/1 a', false],
  ['wildcards', [['? GET /u/1 a', allowing('*', '*')]], '? DELETE /u/2 b', true],
  ['an echo for each method', [['? PUT /u/1', allowing('PUT')], ['? DELETE /u/1', allowing('DELETE')]], '? PUT /u/1', true],
  ['an echo on a sibling', [['? PUT /u/1', allowing('PUT')], ['? DELETE /u/2', allowing('DELETE')]], '? PUT /u/2', true],
  ["the path's own list", [['? PUT /u/1', allowing('PUT')], ['? GET /u/2', allowing('GET, POST')]], '? PUT /u/2', false],
  ['siblings that disagree', [['? PUT /u/1'], ['? PUT /u/2', allowing('PUT')]], '? PUT /u/3', false],
  ['the allowed one of those siblings', [['? PUT /u/2', allowing('PUT')], ['? PUT /u/1']], '? PUT /u/2', true],
  ['a refusal of another method', [['? PUT /u/1', allowing('PUT')], ['? DELETE /u/1']], '? PUT /u/2', true],
  ['a list that lost a method', [['? PUT /u/1', allowing('GET, PUT')], ['? GET /u/1', allowing('GET')]], '? PUT /u/1', false],
  ['a list that lost a header', [['? GET /u/1 b', allowing('GET', 'a, b')], ['? GET /u/1 a', allowing('GET', 'a')]], '? GET /u/1 b', false],
  ['a withdrawal on another path', [['? PUT /u/1', allowing('PUT')], ['GET /x', PLAIN], ['GET /x']], '? PUT /u/1', false],
  ['a grant after a refusal', [['? PUT /u/1'], ['? PUT /u/1', allowing('PUT')]], '? PUT /u/2', true],
])('a preflight, given %s', (_, seen, line, isAnswered) => {
  expect(policyAfter(seen).forPreflight(asked(line)) !== undefined).toBe(isAnswered);
});

// prettier-ignore
test.each([
  ['a grant elsewhere', [['GET /a', PLAIN]], PLAIN, PLAIN],
  ['a grant and a refusal elsewhere', [['GET /a', PLAIN], ['GET /b']], undefined, PLAIN],
  ['a refusal on a sibling', [['GET /a', PLAIN], ['GET /u/2']], undefined, undefined],
  ['credentials on only one sibling', [['GET /u/2', PLAIN], ['GET /u/3', WITH_COOKIES]], PLAIN, PLAIN],
  ['a server that takes no preflights', [['GET /u/2', PLAIN], ['? PUT /u/2']], PLAIN, PLAIN],
  ['credentials that were withdrawn', [['GET /u/1', WITH_COOKIES], ['GET /a', WITH_COOKIES], ['GET /a', PLAIN]], PLAIN, PLAIN],
])('data and an error for /u/1, given %s', (_, seen, forData, forError) => {
  const policy = policyAfter(seen);
  expect([true, false].map((showsData) => policy.forResponse(asked('GET /u/1'), showsData))).toEqual([forData, forError]);
});

test('many paths push out neither a refusal nor the grants of other requests', () => {
  const reads = Array.from({ length: 1000 }, (_, id) => [`GET /u/${id}`, PLAIN]);
  const policy = policyAfter([['GET /admin'], ['? PUT /u/1', allowing('PUT')], ...reads]);
  expect(policy.size).toBeLessThan(50);
  expect(policy.forResponse(asked('GET /admin'), false)).toBeUndefined();
  expect(policy.forPreflight(asked('? PUT /u/1'))).toMatchObject(PLAIN);
});

test("one replica's refusal withdraws what another has learned", async () => {
  const log = createLog('silent');
  const store = await openStore(tempFolder(), log);
  const replica = () => new GrantStore(store, 60_000, log);
  const [first, second] = [replica(), replica()];
  const learn = async (grants, line, at, grant) => {
    grants.learn('api', APP, { ...asked(line), at: Date.now() - 10_000 + at, grant });
    await grants.flush(5000);
  };
  const grantFor = async (api, line) => (await replica().load(api, APP)).forResponse(asked(line), false);

  await learn(first, 'GET /a', 0, PLAIN);
  await learn(first, 'GET /b', 0, PLAIN);
  expect([await grantFor('api', 'GET /b'), await grantFor('other', 'GET /b')]).toEqual([PLAIN, undefined]);
  await learn(second, 'GET /a', 2000, undefined);
  await learn(first, 'GET /c', -5000, PLAIN);
  expect([await grantFor('api', 'GET /b'), await grantFor('api', 'GET /c')]).toEqual([undefined, undefined]);
  await store.close();
});

test('what is learned while a save waits for its lease is saved too', async () => {
  const log = createLog('silent');
  const store = await openStore(tempFolder(), log);
  const grants = new GrantStore(store, 60_000, log);
  const learn = (api) => grants.learn(api, APP, { ...asked('GET /a'), at: Date.now(), grant: PLAIN });
  const lease = store.lease.bind(store);
  store.lease = (...args) => {
    store.lease = lease;
    learn('late');
    return lease(...args);
  };
  learn('early');
  await grants.flush(5000);
  expect((await new GrantStore(store, 60_000, log).load('late', APP)).size).toBe(1);
  await store.close();
});
