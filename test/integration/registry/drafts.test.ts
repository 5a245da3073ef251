import { beforeAll, describe, expect, test } from 'vitest';
import { startRegistry } from '../../harness/registry.js';

const text = { type: 'string' };
const object = (properties, required = Object.keys(properties)) => ({ type: 'object', properties, required });
const api = (...endpoints) => ({
  endpoints: endpoints.map((one) => ({ method: 'POST', path: '/a', ...one })),
});

describe('drafts over several versions', () => {
  let registry, provider, consumer;
  beforeAll(async () => {
    registry = await startRegistry();
    [provider, consumer] = [
      await registry.member('acme', 'provider'),
      await registry.member('shop', 'consumer'),
    ];
  });
  const giving = (properties, required) => api({ response_schema: object(properties, required) });

  async function history(service, first) {
    const publish = (schema, more) => provider.post('/registry/schemas', { service, schema, ...more });
    await publish(first, { shared_with: ['shop'] });
    await consumer.post(`/registry/services/acme.${service}/consumers`, { name: 'web', version: '1.0.0' });
    const all = async () => (await consumer.get(`/registry/mappings?service_id=acme.${service}`)).mappings;
    return {
      publish,
      states: async () => (await all()).map(({ to_version, state }) => `${to_version} ${state}`),
      newest: async () => `/registry/mappings/${(await all())[0].id}`,
    };
  }

  test('a provider that goes back withdraws a proposal, and replaces an active mapping by an empty one', async () => {
    const [old, renamed] = [giving({ userName: text }), giving({ user_name: text })];
    const { publish, states, newest } = await history('back', old);
    for (const schema of [renamed, old]) await publish(schema);
    expect((await consumer.send('POST', `${await newest()}/accept`)).status).toBe(409);
    await publish(renamed);
    await consumer.post(`${await newest()}/accept`);
    await publish(old);
    expect(await states()).toEqual(['5.0.0 proposed', '4.0.0 active', '2.0.0 outdated']);
    expect((await consumer.get(await newest())).operations).toEqual([]);
  });

  test('two minor versions that break together, or a new base path, get a draft', async () => {
    const twice = await history('twice', giving({ n: text }, []));
    for (const properties of [
      { other: { type: 'boolean' } },
      { other: { type: 'boolean' }, n: { type: 'integer' } },
    ])
      await twice.publish(giving(properties, []));
    const moved = await history('moved', { ...api({}), base_url: '/v1' });
    await moved.publish({ ...api({}), base_url: '/v2' });
    expect([await twice.states(), await moved.states()]).toEqual([['1.2.0 proposed'], ['1.1.0 proposed']]);
  });

  test('an edit is not lost to another edit, nor to a change elsewhere', async () => {
    const both = (a, b) =>
      api({ response_schema: object({ [a]: text }) }, { path: '/b', response_schema: object({ [b]: text }) });
    const { publish, newest } = await history('edits', both('userName', 'teamName'));
    await publish(both('user_name', 'teamName'));
    const original = await newest();
    const edit = {
      operation: 'POST /a',
      direction: 'response',
      mapping: { fields: [{ target: 'userName', constant: 'mine' }] },
    };
    await consumer.post(`${original}/edit`, edit);
    expect((await consumer.send('POST', `${original}/edit`, edit)).status).toBe(409);
    await publish(both('user_name', 'team_name'));
    expect((await consumer.get(await newest())).operations).toMatchObject([
      { response: { mapping: edit.mapping } },
      { operation: 'POST /b' },
    ]);
  });

  test('a second change inside a renamed field is drafted, and an edit of the other body stays', async () => {
    const shaped = (name, address, zip) =>
      api({
        request_schema: object({ [name]: text }),
        response_schema: object({ [address]: object({ [zip]: text }) }),
      });
    const { publish, newest } = await history('inner', shaped('userName', 'homeAddress', 'zipCode'));
    await publish(shaped('user_name', 'home_address', 'zipCode'));
    const mapping = { fields: [{ target: 'user_name', constant: 'mine' }] };
    for (const direction of ['request', 'response'])
      await consumer.post(`${await newest()}/edit`, { operation: 'POST /a', direction, mapping });
    await consumer.post(`${await newest()}/accept`);
    await publish(shaped('user_name', 'home_address', 'zip_code'));
    expect((await consumer.get(await newest())).operations).toMatchObject([
      {
        request: { mapping },
        response: { mapping: { fields: [{ source: 'home_address.zip_code' }] } },
        open: [expect.stringContaining('not carried over')],
      },
    ]);
  });

  test('an organisation that has lost access learns nothing more, and can clear up', async () => {
    const { publish, states } = await history('unshared', giving({ userName: text }));
    expect((await publish(giving({ user_name: text }), { shared_with: [] })).conflicts).toEqual([]);
    expect(await states()).toEqual([]);
    await consumer.delete('/registry/services/acme.unshared/consumers?name=web&version=1.0.0');
  });
});
