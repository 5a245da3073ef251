import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { atEnd } from './cleanup.js';
import { call } from './client.js';
import { RENAME } from './sqoin.js';

const CALLERS = 4;
const ITEMS = 5;
const MAX_REQUESTS_EACH = 20_000;

export const as = (caller) => ({ authorization: `Bearer token-of-caller-${caller}` });

/** Each caller has its own view of each item, so an answer that is mixed up in any way shows. */
export const ITEMS_ROUTE = {
  name: 'items',
  match: { method: 'GET', path: '/items/{id}' },
  response: { mapping: RENAME },
};
export const ORDERS_ROUTE = { name: 'orders', match: { method: 'POST', path: '/orders' }, offline: 'queue' };
export const shop = ({ method, url, headers, body }) =>
  method === 'POST' ? { status: 201, body } : { json: { a: url, owner: headers.authorization?.at(-1) } };

/**
 * Sends steady reads of ITEMS_ROUTE from several callers. `tally` counts right answers by their mode, errors as `lost`,
 * and successes with any other body as `wrong`. Unless the test is waiting for `more`, each caller pauses for `idleMs`.
 */
export function startTraffic(url, { idleMs = 200 } = {}) {
  const agent = new Agent({ keepAlive: true });
  const tally = { live: 0, cached: 0, predicted: 0, lost: 0, wrong: 0 };
  let isRunning = true;
  let paused;
  let pauseMs = idleMs;
  async function keepCalling(caller) {
    for (let sent = 0; isRunning && sent < MAX_REQUESTS_EACH; sent++, await sleep(pauseMs)) {
      await paused;
      const path = `/items/${sent % ITEMS}`;
      const reply = await call(url, path, { agent, headers: as(caller) }).catch(() => undefined);
      const isRight = () => isDeepStrictEqual(reply.json, { b: path, owner: String(caller) });
      tally[reply?.status !== 200 ? 'lost' : isRight() ? reply.mode : 'wrong']++;
    }
  }
  const callers = Array.from({ length: CALLERS }, (_, caller) => keepCalling(caller));
  async function stop() {
    isRunning = false;
    await Promise.all(callers);
    agent.destroy();
    return tally;
  }
  atEnd(stop);
  return {
    tally,
    stop,
    pause: (meanwhile) => (paused = sleep(50).then(meanwhile)),
    /** Waits for about two more rounds of every caller over every item. */
    async more(outcome) {
      const goal = tally[outcome] + 2 * CALLERS * ITEMS;
      pauseMs = 20;
      await expect.poll(() => tally[outcome], { message: outcome }).toBeGreaterThan(goal);
      pauseMs = idleMs;
    },
  };
}

/** Sends numbered orders, and remembers those that were acknowledged. */
export function orderBook(upstream) {
  const acknowledged = [];
  let count = 0;
  return {
    acknowledged,
    async place(url, padding = '') {
      const order = count++;
      const reply = await call(url, '/orders', { json: { order, padding }, headers: as('w') }).catch(
        () => undefined,
      );
      if (reply?.status < 300) acknowledged.push(order);
      return reply;
    },
    /** Checks that each acknowledged order arrives, in order, and is repeated only under the same idempotency key. */
    async expectAllDelivered() {
      const posts = () => upstream.requests.filter(({ method }) => method === 'POST');
      const byKey = () =>
        new Map(posts().map(({ headers, text }) => [headers['idempotency-key'], JSON.parse(text).order]));
      await expect
        .poll(() => [...byKey().values()].filter((order) => acknowledged.includes(order)))
        .toEqual(acknowledged);
    },
  };
}
