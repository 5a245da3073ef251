import { createServer } from 'node:http';
import { beforeAll } from 'vitest';
import { openTab } from '../../harness/browser.js';
import { readProject } from '../../harness/project.js';
import { listen, startDjango } from '../servers.js';
import { testSetup } from '../setup.js';

const PAGE = `<!doctype html><script>${readProject('node_modules/axios/dist/axios.min.js')}</script>`;

/** The API allows only the first of these two origins. */
let allowed, stranger;
beforeAll(async () => {
  const serve = (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end(PAGE);
  const ports = [await listen(createServer(serve)), await listen(createServer(serve))];
  [allowed, stranger] = ports.map((port) => `http://127.0.0.1:${port}`);
});

/** Runs in the page, so it sees only the responses and headers that CORS lets a script see. */
const requestInPage = (config) =>
  globalThis.axios({ ...config, validateStatus: null }).then(
    ({ status, headers, data }) => ({ status, headers: { ...headers }, value: data }),
    ({ message }) => ({ status: 0, value: message }),
  );

async function connect(baseURL) {
  const headers = {};
  async function scriptOn(origin) {
    const { page } = await openTab(origin);
    return (line, data = undefined) => {
      const [method, url] = line.split(' ');
      return page.evaluate(requestInPage, { baseURL, method, url, headers, data });
    };
  }
  const [send, sendAsStranger] = [await scriptOn(allowed), await scriptOn(stranger)];
  const { value } = await send('POST /api/token/', { username: 'ada', password: 'password-of-ada' });
  // This header makes the browser send a preflight before every request.
  headers['authorization'] = `Bearer ${value.access}`;
  return { send, sendAsStranger };
}

testSetup('A browser on another origin', {
  needs: ['chromium', 'djangoWithJwt'],
  startServer: () => startDjango({ tokenSeconds: 3600, origin: allowed }),
  connect,
  reads: {
    'A read, with its preflight': ({ send }) => send('GET /api/notes/6/'),
    async 'A list'({ send }) {
      const reply = await send('GET /api/notes/');
      return { ...reply, value: reply.value.results ?? reply.value };
    },
    'An item that was only seen in the list': ({ send }, round) => send(`GET /api/notes/${round + 2}/`),
    'An item that was never seen': ({ send }, round) => send(`GET /api/notes/${round + 100}/`),
    'A read from an origin that the API blocks': ({ sendAsStranger }) => sendAsStranger('GET /api/notes/6/'),
  },
  writes: {
    'A POST, and its status URL': ({ send }, round) => send('POST /api/notes/', { text: `Round ${round}` }),
  },
  statusOf: ({ send }, path) => send(`GET ${path}`),
});
