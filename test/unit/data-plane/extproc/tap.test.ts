import { describe, expect, test } from 'vitest';
import { readAccessLog } from '../../../../src/data-plane/extproc/tap/access-log.js';
import { COALESCE_ABOVE, TapQueue } from '../../../../src/data-plane/extproc/tap/queue.js';
import { TapSequences } from '../../../../src/data-plane/extproc/tap/sequences.js';

describe("the tap's queue", () => {
  const exchange = (method, text, status = 200) => ({
    request: { head: { method } },
    response: {
      head: { status, headers: new Map([['content-type', ['application/json']]]) },
      body: { bytes: Buffer.from(text), isComplete: true },
    },
    at: 1,
    replaced: 0,
  });

  async function handledAfter(backlog, exchanges) {
    const handled = [];
    const queue = new TapQueue(
      async ({ response, replaced }) => void handled.push(`${response.body.bytes} ${replaced}`),
    );
    for (let index = 0; index < backlog; index++) queue.add(exchange('GET', ''), `other ${index}`);
    for (const one of exchanges) queue.add(one, one.request.head.method);
    await queue.settled();
    return handled.slice(backlog);
  }
  const reads = () => ['1', '2', '3'].map((text) => exchange('GET', text));

  test('identical reads are coalesced only when Sqoin is behind', async () => {
    expect(await handledAfter(10, reads())).toEqual(['1 0', '2 0', '3 0']);
    expect(await handledAfter(COALESCE_ABOVE + 2, reads())).toEqual(['3 2']);
  });

  test('a write, or a response that might not replace a recording, takes the place of nothing', async () => {
    const exchanges = [
      exchange('GET', 'good'),
      exchange('GET', 'busy', 429),
      exchange('GET', '{"errors":[]}'),
      exchange('POST', 'a'),
      exchange('POST', 'b'),
    ];
    expect(await handledAfter(COALESCE_ABOVE + 2, exchanges)).toEqual([
      'good 0',
      'busy 0',
      '{"errors":[]} 0',
      'a 0',
      'b 0',
    ]);
  });

  test('it refuses what does not fit, and has room again afterwards', async () => {
    const queue = new TapQueue(() => Promise.resolve());
    const large = exchange('PUT', 'x'.repeat(20 << 20));
    expect([1, 2, 3, 4].map(() => queue.add(large, ''))).toEqual([true, true, true, false]);
    await queue.settled();
    expect(queue.add(large, '')).toBe(true);
  });
});

describe.concurrent("the numbers of the tap's entries", () => {
  const position = (count) => ({ worker: 'w', count, lastAt: count * 10 });

  function replica(values = new Map(), flush = () => Promise.resolve(true)) {
    const losses = [];
    const store = {
      get: async (key) => values.get(key),
      put: async (key, value) => void values.set(key, value),
    };
    const sequences = new TapSequences({ store, keepMs: () => 1000, flush, onLoss: (at) => losses.push(at) });
    const receive = (...numbers) => numbers.forEach((number) => sequences.note(position(number - 1), true));
    const failAfter = (count) => sequences.catchUp(position(count), new AbortController().signal);
    return { values, losses, sequences, receive, failAfter };
  }

  test('entries that arrive out of order are not lost', async () => {
    const { losses, receive, failAfter } = replica();
    receive(1, 4, 3);
    const waiting = failAfter(5);
    receive(5, 2);
    await waiting;
    expect(losses).toEqual([]);
  });

  test('a loss is dated by the last response that is missing', async () => {
    const { losses, receive, failAfter } = replica();
    receive(1, 3, 6, 7);
    await failAfter(7);
    expect(losses).toEqual([50]);
  });

  test('a failure at one replica waits for the entries that another has stored', async () => {
    const first = replica();
    const second = replica(first.values);
    first.receive(1, 2);
    await second.failAfter(2);
    second.receive(3);
    await second.failAfter(3);
    expect([...first.losses, ...second.losses]).toEqual([]);
  });

  test('entries whose recordings could not be stored are lost to another replica', async () => {
    const first = replica(new Map(), () => Promise.resolve(false));
    const second = replica(first.values);
    first.receive(1, 2);
    await second.failAfter(2);
    expect(second.losses).toEqual([20]);
  });
});

test('an access log message that is cut short is refused', () => {
  expect(() => readAccessLog(Buffer.from([0x12, 0x20, 0x0a, 0x10, 0x0a]))).toThrow(RangeError);
});
