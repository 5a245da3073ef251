import { expect } from 'vitest';
import { axiosFor } from '../axios.js';
import { startJsonServer } from '../servers.js';
import { testSetup } from '../setup.js';

function connect(url) {
  const send = axiosFor(url);
  /** A link is right if it leads to the same path under the address that the client uses. */
  const relative = (link) => new URL(link, url).href.replace(url, '');
  return { send, relative, origin: axiosFor(new URL(url).origin), held: undefined };
}

testSetup('REST under a path prefix', {
  needs: ['jsonServer'],
  prefix: '/blog',
  startServer: startJsonServer,
  connect,
  reads: {
    'A list': ({ send }) => send('GET /posts'),
    async 'A page, with its `Link` header'({ send, relative }) {
      const reply = await send('GET /posts?_page=1&_limit=2');
      const links = reply.headers.link?.match(/(?<=<).*?(?=>)/g).map(relative);
      return { ...reply, value: [reply.value, reply.headers['x-total-count'], links] };
    },
    'An item that was only seen in the list': ({ send }, round) => send(`GET /posts/${round}`),
    async 'A revalidation by `ETag`'(client) {
      client.held ??= await client.send('GET /posts/4');
      const reply = await client.send('GET /posts/4', {
        headers: { 'if-none-match': client.held.headers.etag },
      });
      return reply.status === 304 ? { ...client.held, headers: reply.headers } : reply;
    },
  },
  writes: {
    async 'A POST, with its `Location`'({ send, relative }, round) {
      const reply = await send('POST /posts', { data: { title: `Part ${round}` } });
      if (reply.status === 201) expect(relative(reply.headers.location)).toBe(`/posts/${reply.value.id}`);
      return reply;
    },
  },
  statusOf: ({ origin }, path) => origin(`GET ${path}`),
});
