// A seeded random workload of reads and writes on a blog's API. Between its rounds the upstream goes down, and each
// outage answer is compared with what the server says to the same request.
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { isDeepStrictEqual } from 'node:util';

const WORDS = ['amber', 'birch', 'cedar', 'delta', 'ember', 'fjord', 'grove', 'heath', 'inlet', 'jetty'];
const TOPICS = ['news', 'tech', 'food'];

export class Workload {
  /** `server` is one of `SERVERS`. */
  constructor(server, seed) {
    this.server = server;
    this.state = Math.imul(seed, 0x9e3779b1);
    this.ids = { users: [], posts: [], comments: [] };
    this.history = [];
    /** What the server starts with. */
    this.data = {};
    const counts = { users: 3, posts: 5 + this.below(12), comments: 4 + this.below(10) };
    for (const [type, count] of Object.entries(counts)) {
      this.ids[type] = Array.from({ length: count }, (_, index) => index + 1);
      this.data[type] = this.ids[type].map((id) => ({ id, ...this.record(type, (name) => `${name}Id`) }));
    }
  }

  /** Returns a random integer from 0 to `limit` − 1, by the Mulberry32 generator. */
  below(limit) {
    let bits = (this.state = (this.state + 0x6d2b79f5) | 0);
    bits = Math.imul(bits ^ (bits >>> 15), bits | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) % limit;
  }

  pick(choices) {
    return choices[this.below(choices.length)] ?? 1;
  }

  record(type, link = this.server.link) {
    const text = `${this.pick(WORDS)} ${this.pick(WORDS)}`;
    if (type === 'users') return { name: text };
    if (type === 'comments') return { [link('post')]: this.pick(this.ids.posts), text };
    return {
      [link('user')]: this.pick(this.ids.users),
      title: text,
      topic: this.pick(TOPICS),
      views: this.below(50),
    };
  }

  /** Half of the reads repeat an earlier one, as a real client's do. */
  read() {
    if (this.history.length > 0 && this.below(2) === 0) return this.pick(this.history);
    const { path, link, atLeast, sort, page, search, aggregates } = this.server;
    const [user, post] = [this.pick(this.ids.users), this.pick(this.ids.posts)];
    const filter = () =>
      this.pick([
        `topic=${this.pick(TOPICS)}`,
        `${link('user')}=${user}`,
        atLeast('views', this.below(5) * 10),
        search(this.pick(WORDS)),
        'colour=red',
      ]);
    const order = () => sort(this.pick(['views', 'title']), this.below(2) === 0);
    const paging = () => page(1 + this.below(2));
    const posts = (...terms) => `${path('posts')}?${terms.join('&')}`;
    return this.pick([
      path(this.pick(['users', 'posts', 'posts', 'comments'])),
      path('posts', post),
      path('users', user),
      path('comments', this.pick(this.ids.comments)),
      path('users', user, 'posts'),
      path('posts', post, 'comments'),
      posts(filter()),
      posts(filter()),
      posts(order()),
      posts(paging()),
      posts(filter(), order()),
      posts(order(), paging()),
      this.pick(aggregates(post)),
    ]);
  }

  async write(base) {
    const type = this.pick(['posts', 'posts', 'posts', 'comments', 'comments', 'users']);
    const [id, record] = [this.pick(this.ids[type]), this.record(type)];
    const method = this.pick([
      'POST',
      'POST',
      'PATCH',
      'PATCH',
      'PUT',
      this.ids[type].length > 3 ? 'DELETE' : 'POST',
    ]);
    const sent = method === 'PATCH' ? Object.fromEntries([this.pick(Object.entries(record))]) : record;
    const path = method === 'POST' ? this.server.path(type) : this.server.path(type, id);
    const { status, json } = await send(base + path, method, method === 'DELETE' ? undefined : sent);
    if (status === 201) this.ids[type].push(json.id);
    if (method === 'DELETE') this.ids[type] = this.ids[type].filter((other) => other !== id);
  }

  /** Returns one result for each read during an outage. `link` is what `startLink` returned. */
  async run(proxyUrl, link, { rounds, steps = 25, questions = 20 }) {
    const results = [];
    for (let round = 0; round < rounds; round++) {
      for (let step = 0; step < steps; step++) {
        // The first round only reads, as a client does when it starts.
        if (round > 0 && this.below(4) === 0) await this.write(proxyUrl);
        else {
          this.history.push(this.read());
          await send(proxyUrl + this.history.at(-1));
        }
      }
      if (round === 0) continue;
      const asked = Array.from({ length: questions }, () => this.read());
      const truths = [];
      for (const target of asked) truths.push(await send(link.url + target));
      await link.cut();
      for (const [index, target] of asked.entries()) {
        const [answer, real] = [await send(proxyUrl + target), truths[index]];
        // The words of an error are not compared, since a client goes by its status.
        const isRight =
          answer.status === real.status && (real.status >= 400 || isDeepStrictEqual(answer.json, real.json));
        const mode = answer.headers.get('x-sqoin-mode');
        const isServed = mode === 'cached' || mode === 'predicted';
        const confidence = Number(answer.headers.get('x-sqoin-confidence'));
        results.push({ target, isServed, mode, isRight, confidence, answer: answer.json, real: real.json });
      }
      await link.restore();
    }
    return results;
  }
}

async function send(url, method = 'GET', json = undefined) {
  const sent = json && { body: JSON.stringify(json), headers: { 'content-type': 'application/json' } };
  const response = await fetch(url, { method, ...sent });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return { status: response.status, headers: response.headers, json: isJson ? JSON.parse(text) : undefined };
}

/** Starts a relay to a server's port. Cutting it is an outage that leaves the server's data as it is. */
export async function startLink(port, serverPort) {
  const relay = createServer((request, response) => {
    const { method, url: path, headers } = request;
    const onward = forward(
      { host: '127.0.0.1', port: serverPort, method, path, headers, agent: false },
      (reply) => reply.pipe(response.writeHead(reply.statusCode, { ...reply.headers, connection: 'close' })),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  const link = {
    url: `http://127.0.0.1:${port}`,
    restore: () => once(relay.listen(port, '127.0.0.1'), 'listening'),
    cut: () => new Promise((resolve) => relay.close(resolve).closeAllConnections()),
  };
  await link.restore();
  return link;
}

/** An answer is right only if its status and its whole body are. */
export function summarize(results) {
  const served = results.filter(({ isServed }) => isServed);
  const mean = (values) => values.reduce((sum, value) => sum + Number(value), 0) / values.length;
  return {
    asked: results.length,
    served: served.length / results.length,
    predicted: mean(results.map(({ mode }) => mode === 'predicted')),
    right: mean(served.map(({ isRight }) => isRight)),
    confidence: mean(served.map(({ confidence }) => confidence)),
  };
}
