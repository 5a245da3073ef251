import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { expect } from 'vitest';
import { axiosFor } from '../axios.js';
import { SIGNING_KEY, startDjango } from '../servers.js';
import { testSetup } from '../setup.js';

/** The outage's requests must fit into a token's life, and the outage lasts until that token has expired. */
const TOKEN_SECONDS = 10;

/** Logs in. Like most clients, the session refreshes its token when a request gets a 401. */
async function logIn(url, username) {
  const anonymous = axiosFor(url);
  const data = { username, password: `password-of-${username}` };
  const tokens = (await anonymous('POST /api/token/', { data })).value;
  const attempt = (line, options = {}) =>
    anonymous(line, { ...options, headers: { authorization: `Bearer ${tokens.access}` } });
  async function refresh() {
    const reply = await anonymous('POST /api/token/refresh/', { data: { refresh: tokens.refresh } });
    if (reply.status === 200) tokens.access = reply.value.access;
    return reply;
  }
  async function send(line, options = {}) {
    const reply = await attempt(line, options);
    return reply.status === 401 ? refresh().then(() => attempt(line, options)) : reply;
  }
  const expiry = () => sleep(Math.max(0, (decodeJwt(tokens.access).exp + 1) * 1000 - Date.now()));
  return { send, refresh, expiry };
}

const connect = async (url) => ({ url, ada: await logIn(url, 'ada'), bo: await logIn(url, 'bo') });

const setup = {
  needs: ['djangoWithJwt'],
  configure: (config) => ({ config, env: { JWT_SIGNING_KEY: SIGNING_KEY } }),
  startServer: () => startDjango({ tokenSeconds: TOKEN_SECONDS }),
  connect,
  reads: {
    async 'A page, after a token refresh'({ ada, url }) {
      const reply = await ada.send('GET /api/notes/');
      // The link to the next page must lead to the address that the client uses.
      return { ...reply, value: { ...reply.value, next: reply.value.next?.replace(url, '') } };
    },
    'An item, after a token refresh': ({ ada }) => ada.send('GET /api/notes/1/'),
    'What only another user has read': ({ bo }, round) =>
      bo.send(round === 2 ? 'GET /api/notes/1/' : 'GET /api/notes/2/'),
    async 'The refresh itself'({ ada }) {
      const reply = await ada.refresh();
      return { ...reply, value: Object.keys(reply.value) };
    },
  },
  writes: {
    'A POST whose token expires in the outage': ({ ada }, round) =>
      ada.send('POST /api/notes/', { data: { text: `Round ${round}` } }),
  },
  lateReads: {
    async 'A read after the token has expired'({ ada }, round) {
      if (round === 2) await ada.expiry();
      return ada.send('GET /api/notes/1/');
    },
  },
  statusOf: ({ ada }, path) => ada.send(`GET ${path}`),
  beforeOutage: (clients) => Promise.all(clients.flatMap(({ ada, bo }) => [ada.refresh(), bo.refresh()])),
  // This read gets a 401, so the client refreshes its token and Sqoin sees the new one.
  afterOutage: async ({ ada }) => expect((await ada.send('GET /api/notes/1/')).status).toBe(200),
};

testSetup('JWTs that Sqoin verifies', setup);
testSetup('Tokens from a login route', setup);
