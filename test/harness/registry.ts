import { expect } from 'vitest';
import { startCommand } from './sqoin.js';

export const OPERATOR = 'the-operator-of-the-registry';

/** `as(credential)` gives a caller, whose `get`, `post` and `delete` expect success and give the body. */
export async function startRegistry({ port = 0, env = {}, ...options } = {}) {
  const running = await startCommand(['registry', '--port', String(port)], {
    ...options,
    env: { SQOIN_ADMIN_TOKEN: OPERATOR, ...env },
  });
  return withCallers(running, OPERATOR);
}

export function withCallers(running, adminToken) {
  const as = (key) => {
    const headers = key === undefined ? {} : { authorization: `Bearer ${key}` };
    const send = (method, path, json) => running.api(path, { method, json, headers });
    const succeed = (method) => async (path, json) => {
      const reply = await send(method, path, json);
      expect(reply.status, reply.text.slice(0, 500)).toBeLessThan(300);
      return reply.json;
    };
    return { key, headers, send, get: succeed('GET'), post: succeed('POST'), delete: succeed('DELETE') };
  };
  const operator = as(adminToken);
  /** Returns a caller with a new key, in an organisation that is created if need be. */
  async function member(org, role) {
    await operator.send('POST', '/orgs', { id: org });
    const { key, id } = await operator.post('/auth/keys', { name: role, role, org_id: org });
    return { ...as(key), id };
  }
  return { ...running, url: `http://${running.addresses.http}`, as, operator, member };
}

const text = { type: 'string' };
const user = (properties) => ({ type: 'object', properties, required: Object.keys(properties) });

/** These APIs are in the short form. The second version moves a path, and renames a parameter and fields. */
export const USERS_V1 = {
  base_url: 'https://users.example/v1',
  auth: 'bearer',
  endpoints: [
    {
      method: 'GET',
      path: '/users/{id}',
      response_schema: user({ userId: { type: 'integer' }, fullName: text }),
    },
    { method: 'GET', path: '/users', parameters: [{ name: 'pageSize', type: 'integer', required: true }] },
    { method: 'POST', path: '/users', request_schema: user({ fullName: text }) },
    { method: 'GET', path: '/users/search' },
    { method: 'GET', path: '/teams', response_schema: user({ count: { type: 'integer' } }) },
  ],
};
export const USERS_V2 = {
  ...USERS_V1,
  endpoints: [
    {
      method: 'GET',
      path: '/users/{user}',
      response_schema: user({ user_id: { type: 'integer' }, full_name: text }),
    },
    { method: 'GET', path: '/users', parameters: [{ name: 'page_size', type: 'integer', required: true }] },
    { method: 'POST', path: '/accounts/users', request_schema: user({ full_name: text }) },
    ...USERS_V1.endpoints.slice(3),
  ],
};

export const withEndpoint = (api, path) => ({
  ...api,
  endpoints: [...api.endpoints, { method: 'GET', path }],
});
