// Each case is some traffic, then an outage and one read. They share one Envoy and one outage, and each has its own caller and paths.
import { beforeAll, describe, expect, test } from 'vitest';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const MISS = Symbol('the real error');
const book = (id, year, state = 'open') => ({ id, year, state });
const BOOKS = [book(1, 1990), book(2, 1970, 'done'), book(3, 1980), book(4, 2000, 'lost')];
const books = (...ids) => ids.map((id) => BOOKS[id - 1]);
const post = (id, userId, title = 'a') => ({ id, userId, title });
const noStore = { json: { name: 'new' }, reply: { 'cache-control': 'no-store' } };
const GONE = { error: 'gone' };
const german = { headers: { 'accept-language': 'de' } };

/** An exchange is `[request line, response body, options]`. The last one's body is what the outage must answer. */
const CASES = {
  'a GET with another body': [
    ['GET /_search', { hits: [{ id: 1 }] }, { json: { q: 'a' } }],
    ['GET /_search', MISS, { json: { q: 'b' } }],
  ],
  'another sort order': [
    ['GET /books?sort=year&order=asc', books(2, 3, 1)],
    ['GET /books?sort=year&order=desc', MISS],
  ],
  'a sort order that was never seen': [
    ['GET /books', BOOKS],
    ['GET /books?ordering=-year', MISS],
  ],
  'a filter that was never seen': [
    ['GET /books', BOOKS],
    ['GET /books?id=gt.1', MISS],
  ],
  'a filter that the upstream ignores': [
    ['GET /books', BOOKS],
    ['GET /books?state=open', BOOKS],
    ['GET /books?state=done', MISS],
  ],
  'a known filter on a complete list': [
    ['GET /books', BOOKS],
    ['GET /books?state=open', books(1, 3)],
    ['GET /books?state=done', books(2)],
  ],
  'a known filter on a first page': [
    ['GET /books', { count: 9, next: '?page=2', results: BOOKS }],
    ['GET /books?state=open', { count: 2, next: null, results: books(1, 3) }],
    ['GET /books?state=done', MISS],
  ],
  'a page that was never seen': [
    ['GET /books', BOOKS],
    ['GET /books?page=2', MISS],
  ],
  'another range': [
    ['GET /books', books(1, 2), { headers: { range: 'items=0-1' } }],
    ['GET /books', MISS, { headers: { range: 'items=2-3' } }],
  ],
  'a page by header that has lost an item': [
    ['GET /books', books(1, 2), { headers: { 'x-cursor': 'a' } }],
    ['DELETE /books/1', {}],
    ['GET /books', MISS, { headers: { 'x-cursor': 'a' } }],
  ],
  'a sorted list with a new record': [
    ['GET /books?ordering=-year', books(4, 1, 3, 2)],
    ['POST /books', book(5, 1985), { json: { year: 1985 } }],
    ['GET /books?ordering=-year', [...books(4, 1), book(5, 1985), ...books(3, 2)]],
  ],
  'a first page whose total has grown': [
    ['GET /books', { count: 9, next: '?page=2', results: BOOKS }],
    ['POST /books', book(10, 1985), { json: { year: 1985 } }],
    ['GET /books', { count: 10, next: '?page=2', results: BOOKS }],
  ],
  'a first page that has lost an item': [
    ['GET /books', { count: 9, next: '?page=2', results: BOOKS }],
    ['DELETE /books/2', {}],
    ['GET /books', MISS],
  ],
  'a total after a 404 for a record that may already have been gone': [
    ['GET /books/7', book(7, 1985)],
    ['GET /books', { count: 9, next: '?page=2', results: BOOKS }],
    ['GET /books/7', { error: 'gone' }],
    ['GET /books', MISS],
  ],
  'a search after a write': [
    ['GET /books?q=a', books(1, 2)],
    ['POST /books', book(5, 1985), { json: { year: 1985 } }],
    ['GET /books?q=a', MISS],
  ],
  'a nested list after writes to the top-level collection': [
    ['GET /users/1/posts', [post(1, 1), post(2, 1)]],
    ['POST /posts', post(3, 1), { json: { userId: 1 } }],
    ['POST /posts', post(4, 2), { json: { userId: 2 } }],
    ['PATCH /posts/1', post(1, 2), { json: { userId: 2 } }],
    ['GET /users/1/posts', [post(2, 1), post(3, 1)]],
  ],
  'a count after a write': [
    ['GET /posts/count', { count: 2 }],
    ['POST /posts', post(3, 1), { json: { userId: 1 } }],
    ['GET /posts/count', MISS],
  ],
  "a record's count after a write": [
    ['GET /users/1', { id: 1, post_count: 2 }],
    ['POST /posts', post(3, 1), { json: { userId: 1 } }],
    ['GET /users/1', MISS],
  ],
  "a record's count after a write for another record": [
    ['GET /users/1', { id: 1, post_count: 2 }],
    ['POST /posts', post(3, 2), { json: { userId: 2 } }],
    ['GET /users/1', { id: 1, post_count: 2 }],
  ],
  "a record's count after a write below another record": [
    ['GET /users/1', { id: 1, post_count: 2 }],
    ['POST /users/2/posts', { id: 3, title: 'a' }, { json: { title: 'a' } }],
    ['GET /users/1', { id: 1, post_count: 2 }],
  ],
  "a record's count after a write below what may be its alias": [
    ['GET /users/ann', { login: 'ann', id: 1, post_count: 2 }],
    ['POST /users/me/posts', { id: 3, title: 'a' }, { json: { title: 'a' } }],
    ['GET /users/ann', MISS],
  ],
  'a list after a deletion that may cascade': [
    ['GET /posts', [post(1, 1), post(2, 2)]],
    ['DELETE /users/2', {}],
    ['GET /posts', MISS],
  ],
  'a record that a list showed as an excerpt': [
    ['GET /posts/1', post(1, 1, 'whole')],
    ['GET /posts', [post(1, 1, 'wh…')]],
    ['GET /posts/1', post(1, 1, 'whole')],
  ],
  'a record that was also read in another currency': [
    ['GET /products/1', { id: 1, price: 5 }],
    ['GET /products/1?currency=JPY', { id: 1, price: 750 }],
    ['GET /products/1', { id: 1, price: 5 }],
  ],
  'a record that was only read in another currency': [
    ['GET /products/2', { id: 2, price: 5 }],
    ['GET /products/1?currency=JPY', { id: 1, price: 750 }],
    ['GET /products/1', MISS],
  ],
  'a record that was only read in another version of its media type': [
    ['GET /posts/2', post(2, 1), { headers: { accept: 'application/json; version=1' } }],
    ['GET /posts/1', post(1, 1), { headers: { accept: 'application/json; version=2' } }],
    ['GET /posts/1', MISS, { headers: { accept: 'application/json; version=1' } }],
  ],
  'a record whose id was deleted under another header': [
    ['GET /posts/1', post(1, 1), { headers: { 'x-shop': 'a' } }],
    ['DELETE /posts/1', {}, { headers: { 'x-shop': 'b' } }],
    ['GET /posts/1', MISS, { headers: { 'x-shop': 'a' } }],
  ],
  'a record after an action that returned a job': [
    ['GET /orders/7', { id: 7, state: 'open' }],
    ['POST /orders/7/cancel', { id: 'job_a8f3k2m9x1', state: 'done' }],
    ['GET /orders/7', MISS],
  ],
  'a list after an update that returned a job': [
    ['GET /posts', [post(1, 1), post(2, 1)]],
    ['PATCH /posts/1', { id: 'job_a8f3k2m9x1', state: 'done' }, { json: { title: 'b' } }],
    ['GET /posts', MISS],
  ],
  'a record after a bulk write': [
    ['GET /posts/1', post(1, 1)],
    ['POST /posts/bulk', [post(1, 1, 'b'), post(2, 1, 'b')], { json: { title: 'b' }, status: 200 }],
    ['GET /posts/1', MISS],
  ],
  'a record under a second path after a write to its first': [
    ['GET /me', { id: 1, name: 'old' }],
    ['PATCH /users/1', { id: 1, name: 'new' }, { json: { name: 'new' } }],
    ['GET /me', MISS],
  ],
  'a list after a no-store write and an ordinary one': [
    ['GET /posts', [post(1, 1), post(2, 1)]],
    ['PATCH /posts/1', post(1, 1, 'b'), { json: { title: 'b' }, reply: { 'cache-control': 'no-store' } }],
    ['PATCH /posts/2', post(2, 1, 'b'), { json: { title: 'b' } }],
    ['GET /posts', MISS],
  ],
  'a written record that a list then showed as an excerpt': [
    ['GET /posts/1', post(1, 1, 'whole')],
    ['PATCH /posts/1', post(1, 2, 'whole'), { json: { userId: 2 } }],
    ['GET /posts', [post(1, 2, 'wh…')]],
    ['GET /posts/1', post(1, 2, 'whole')],
  ],
  'a written record that a list then showed in another form': [
    ['GET /posts/1', post(1, 1, '<b>whole</b>')],
    ['PATCH /posts/1', post(1, 2, '<b>whole</b>'), { json: { userId: 2 } }],
    ['GET /posts', [post(1, 2, 'whole')]],
    ['GET /posts/1', MISS],
  ],
  'a list of excerpts after a write that showed the whole text': [
    ['GET /posts', [post(1, 1, 'wh...')]],
    ['PATCH /posts/1', post(1, 2, 'whole'), { json: { userId: 2 } }],
    ['GET /posts', [post(1, 2, 'wh...')]],
  ],
  'a list of excerpts after a write to the text': [
    ['GET /posts', [post(1, 1, 'wh…')]],
    ['PATCH /posts/1', post(1, 1, 'another'), { json: { title: 'another' } }],
    ['GET /posts', MISS],
  ],
  'an embedded copy after a no-store write to its record': [
    ['GET /posts/7', { id: 7, author: { id: 1, name: 'old' } }],
    ['PATCH /users/1', { id: 1, name: 'new' }, noStore],
    ['GET /posts/7', MISS],
  ],
  'a copy in a list after a no-store write to its name': [
    ['GET /posts', [{ id: 7, author: { login: 'ann', name: 'old' } }]],
    ['PATCH /users/ann', { login: 'ann', name: 'new' }, noStore],
    ['GET /posts', MISS],
  ],
  'an embedded copy after a no-store write to another record': [
    ['GET /posts/7', { id: 7, author: { id: 1, name: 'old' } }],
    ['PATCH /users/2', { id: 2, name: 'new' }, noStore],
    ['GET /posts/7', { id: 7, author: { id: 1, name: 'old' } }],
  ],
  'a path below a deleted record': [
    ['GET /posts/1/comments', [{ id: 5, text: 'a' }]],
    ['DELETE /posts/1', {}],
    ['GET /posts/1/comments', MISS],
  ],
  'a path below a deleted record, where another was a 404': [
    ['DELETE /posts/1', {}],
    ['GET /posts/1/comments', GONE],
    ['DELETE /posts/2', {}],
    ['GET /posts/2/comments', GONE],
  ],
  'a path below a deleted record, where others were empty': [
    ['GET /posts/3/comments', [{ id: 5, text: 'a' }]],
    ...[1, 2].flatMap((id) => [
      [`DELETE /posts/${id}`, {}],
      [`GET /posts/${id}/comments`, []],
    ]),
    ['DELETE /posts/3', {}],
    ['GET /posts/3/comments', MISS],
  ],
  'a record whose DELETE only changed its state': [
    ['GET /books/1', book(1, 1990)],
    ['DELETE /books/1', book(1, 1990, 'withdrawn')],
    ['GET /books/1', MISS],
  ],
  'the old name of a renamed record': [
    ['GET /teams/red', { id: 1, name: 'red' }],
    ['PATCH /teams/red', { id: 1, name: 'blue' }, { json: { name: 'blue' } }],
    ['GET /teams/red', MISS],
  ],
  'a listed record that shares a hostname with the others': [
    ['GET /sinks', ['a', 'b'].map((name) => ({ hostname: 'logs', name }))],
    ['GET /sinks/a', { hostname: 'logs', name: 'a' }],
  ],
  'a record whose creation returned only a receipt': [
    ['POST /books', { id: 5, ok: true }, { json: { year: 1985 } }],
    ['GET /books/5', MISS],
  ],
  "a record whose author has a deleted tag's id": [
    ['GET /posts/1', { id: 1, authorId: 3 }],
    ['DELETE /tags/3', {}],
    ['GET /posts/1', { id: 1, authorId: 3 }],
  ],
  "a record whose author has a deleted user's id": [
    ['GET /posts/1', { id: 1, authorId: 3 }],
    ['DELETE /users/3', {}],
    ['GET /posts/1', MISS],
  ],
  'a record whose owner has the id of something with an email address': [
    ['GET /pilots/3', { id: 3, email: 'a@example.com' }],
    ['GET /planes/1', { id: 1, owner_id: 3 }],
    ['DELETE /pilots/3', {}],
    ['GET /planes/1', MISS],
  ],
  'a record that was only seen in another language': [
    ['GET /posts/2', post(2, 1, 'day')],
    ['GET /posts', [post(1, 1, 'Nacht')], german],
    ['GET /posts/1', MISS],
  ],
};

describe.skipIf(!tools.envoy)('during an outage', () => {
  let proxy;
  const send = (name, [line, , options = {}]) => {
    const [method, path] = line.split(' ');
    const version = Object.keys(CASES).indexOf(name);
    const headers = { authorization: `Bearer token-of-case-${version}`, ...options.headers };
    return proxy.call(`/v${version}${path}`, { ...options, method, headers });
  };

  beforeAll(async () => {
    const upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { fallback: { sample: 0 } } });
    for (const [name, exchanges] of Object.entries(CASES))
      for (const exchange of exchanges.slice(0, -1)) {
        upstream.answer = ({ method }) => ({
          status: exchange[2]?.status ?? (exchange[1].error ? 404 : method === 'POST' ? 201 : 200),
          headers: exchange[2]?.reply,
          json: exchange[1],
        });
        await send(name, exchange);
      }
    await upstream.stop();
  });

  test.for(Object.keys(CASES))('%s is right or is not answered', async (name) => {
    const question = CASES[name].at(-1);
    const { status, json } = await send(name, question).then((answer) =>
      answer.status === 503 ? { status: 503, json: MISS } : answer,
    );
    expect([status, json]).toEqual([question[1] === MISS ? 503 : question[1].error ? 404 : 200, question[1]]);
  });

  test('a model that does not answer is no longer asked after three tries', async () => {
    const reply = says({ status: 201, body: { text: 'from the model' } });
    const model = await startModel(reply);
    const upstream = await startUpstream(({ text }) => ({ status: 201, json: JSON.parse(text) }));
    const routes = [{ name: 'notes', match: { path: '/notes' }, offline: 'predict' }];
    const own = await startProxy(upstream, {
      config: { routes, llm: model.settings, fallback: { deadlineMs: 1500 } },
    });
    const write = (text) => own.call('/notes', { json: { text } });
    for (const text of ['one', 'two']) await write(text);
    await upstream.stop();
    await expect.poll(async () => (await write('new')).text, { timeout: 30_000 }).toContain('from the model');
    model.script(() => undefined);
    await Promise.all(['aaa', 'bbb', 'ccc'].map(write));

    model.script(reply);
    expect((await write('draft')).json).toEqual({ text: 'draft' });
  });
});
