// A store that a release wrote opens whole. The tests of one store run in order, and the outage ends midway.
import { beforeAll, describe, expect, test } from 'vitest';
import { call } from '../harness/client.js';
import { tools } from '../harness/process.js';
import { RELEASES, bearer, fixture } from './build.js';
import { ALICE, BOB, BROWSER, product, reopen } from './scenario.js';
import { STORES } from './stores.js';

for (const release of RELEASES)
  for (const [kind, open] of Object.entries(STORES))
    describe.skipIf(!tools.envoy || (kind === 'redis' && !tools.redis))(`${release}'s ${kind} store`, () => {
      const saved = JSON.parse(fixture(release, `${kind}.json.gz`));
      let servers;
      beforeAll(async () => {
        servers = await reopen(saved, fixture(release, 'envoy.yaml.gz'), (await open(saved.snapshot)).env);
      });
      const send = (...args) => servers.sidecar.send(...args);

      test.each(Object.keys(saved.listings))('lists %s as the release did', async (subject) => {
        for (const { server, path, reply } of saved.listings[subject])
          expect(await servers[server].api(path), path).toMatchObject(reply);
      });

      test('answers an outage from a recording, but only to the caller who made it', async () => {
        const answer = await send('/products/11?a=1&b=2', BROWSER);
        expect(answer).toMatchObject({ status: 200, mode: 'cached', json: product(11) });
        expect(Number(answer.headers.age)).toBeGreaterThan(3000);
        expect(await send('/products/21')).toMatchObject({ mode: 'cached', json: product(21) });
        for (const stranger of [BOB, {}]) expect((await send('/products/11', stranger)).status).toBe(503);
      });

      test('chooses between recordings by the headers that `vary` named', async () => {
        const greet = (language) => send('/greetings', { ...ALICE, 'accept-language': language });
        for (const language of ['de', 'fr'])
          expect(await greet(language)).toMatchObject({ mode: 'cached', json: { language } });
        expect((await greet('es')).mode).not.toBe('cached');
      });

      test('does not bring back a record that was deleted', async () => {
        expect((await send('/products/12', BROWSER)).status).toBe(404);
        expect((await send('/products', BROWSER)).json).toEqual([11, 13, 14].map(product));
      });

      test('predicts a record that was seen only in a list', async () => {
        expect(await send('/products/13', BROWSER)).toMatchObject({ mode: 'predicted', json: product(13) });
      });

      test('keeps what was written in dummy mode', async () => {
        expect(await send('/notes/7', ALICE)).toMatchObject({ mode: 'dummy', json: { text: 'Buy milk' } });
      });

      test('accepts its API keys, and refuses the revoked one', async () => {
        const me = (key) => call(servers.registry.url, '/auth/me', { headers: bearer(key) });
        expect(await me(saved.keys.provider)).toMatchObject({ status: 200, json: { role: 'provider' } });
        expect((await me(saved.keys.admin)).status).toBe(401);
      });

      test('replays queued writes in order, with their credential and the real id', async () => {
        await servers.shop.start();
        await expect
          .poll(async () => (await servers.sidecar.api('/replays?state=waiting')).replays)
          .toEqual([]);
        const { state, response } = (await send(saved.statusUrl, BOB)).json;
        expect(state).toBe('done');
        expect(servers.shop.requests).toMatchObject([
          { method: 'POST', text: '{"item":"lamp"}', headers: { ...BOB, 'idempotency-key': 'lamp-1' } },
          { method: 'PATCH', url: `/orders/${response.body.id}`, text: '{"item":"desk lamp"}', headers: BOB },
        ]);
      });

      test('sends a dead letter again on request', async () => {
        const [{ id }] = (await servers.sidecar.api('/replays?state=dead')).replays;
        await servers.sidecar.api(`/replays/${id}/retry`, {});
        await expect
          .poll(() => servers.shop.last)
          .toMatchObject({ text: '{"item":"sold out"}', headers: BOB });
      });

      test("applies the accepted edit, the drift repair and the registry's mapping", async () => {
        const person = await send('/people', ALICE, { json: { name: 'Lise', nickname: 'L' } });
        expect(person.json).toEqual({ v1: 'Lise', accepted: 'L' });
        servers.shop.stockField = 'units_left';
        expect((await send('/stock/9', ALICE)).json).toEqual({ id: '9', unitsLeft: 27 });
        expect((await send('/users/1', ALICE)).json).toEqual({ fullName: 'Ada King' });
      });
    });
