import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { compileRoutes } from '../../../../src/data-plane/gateway/routing/routes.js';
import { MirrorMarker } from '../../../../src/data-plane/shadow/marker.js';
import { MirrorQueue } from '../../../../src/data-plane/shadow/mirror-queue.js';
import { Mirror } from '../../../../src/data-plane/shadow/mirror.js';
import { Config } from '../../../../src/foundation/config/config.js';
import { Document } from '../../../../src/foundation/json/document.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] }));
afterEach(() => vi.useRealTimers());

function queueOf(count, run, bytes = 1) {
  const seen = { started: [], dropped: 0 };
  const queue = new MirrorQueue(10, () => seen.dropped++);
  for (let index = 0; index < count; index++)
    queue.add({ bytes, run: () => seen.started.push(index) && run() });
  return seen;
}

test('calls start at the configured rate, newest first, and old or excess ones are dropped', async () => {
  const seen = queueOf(1200, async () => undefined);
  await vi.advanceTimersByTimeAsync(950);
  expect([seen.started.length, seen.started[0], seen.dropped]).toEqual([10, 1199, 200]);
  await vi.advanceTimersByTimeAsync(120_000);
  expect([seen.started.length, seen.dropped]).toEqual([301, 899]);
});

test('an endpoint that hangs holds a bounded number of calls and bytes', async () => {
  const seen = queueOf(100, () => new Promise(() => undefined), 1 << 20);
  await vi.advanceTimersByTimeAsync(10_000);
  expect([seen.started.length, seen.dropped]).toEqual([8, 84]);
});

test.each([
  ['a 429 from the new endpoint', 429, 200, 1],
  ['a 429 from the old endpoint', 200, 429, 1],
  ['an outage of both endpoints', 503, 503, 3],
])('%s gives no pair, and only a 429 pauses the mirroring', async (_, fresh, again, early) => {
  const results = [];
  const metrics = { shadowReads: { inc: ({ result }) => results.push(result) } };
  const problems = [];
  const mirror = new Mirror({ metrics, onProblem: (_plan, problem) => problems.push(problem) });
  const answer = async (status) => ({ status, headers: new Map([['retry-after', ['5']]]) });
  const plan = { settings: { maxPerSecond: 10 } };
  const read = {
    request: {},
    response: { status: 200 },
    callNew: () => answer(fresh),
    callOld: () => answer(again),
  };
  for (let count = 0; count < 3; count++) mirror.offer(plan, read);
  await vi.advanceTimersByTimeAsync(4900);
  expect(results).toHaveLength(early);
  await vi.advanceTimersByTimeAsync(6000);
  expect(results).toEqual(['failed', 'failed', 'failed']);
  expect(problems[0]).toMatch(early === 1 ? /pauses for 5 s/ : /old one failed too/);
});

test('a marker is valid for one request, for a short time, under one key', async () => {
  const [marker, stranger] = ['a', 'b'].map((key) => new MirrorMarker(async () => key));
  const isValid = (mark, method, target) =>
    marker.isOn({ method, target, headers: new Map([['x-sqoin-shadow', [mark]]]) });
  const mark = await marker.sign('GET', '/a');
  expect(isValid(mark, 'GET', '/a')).toBe(true);
  const wrong = [
    [mark, 'DELETE', '/a'],
    [mark, 'GET', '/b'],
    ['true', 'GET', '/a'],
    [await stranger.sign('GET', '/a'), 'GET', '/a'],
  ];
  expect(wrong.filter((call) => isValid(...call))).toEqual([]);
  vi.advanceTimersByTime(61_000);
  expect(isValid(mark, 'GET', '/a')).toBe(false);
});

function planOf(route) {
  const settings = {
    upstream: { url: 'http://old.test' },
    routes: [{ name: 'r', match: { path: '/v1/{id}' }, ...route }],
  };
  return compileRoutes(new Config(Document.parse(JSON.stringify(settings), 'sqoin.yaml')))[0].shadow;
}

test.each([
  [{ shadow: {} }, "needs the new endpoint's path"],
  [{ shadow: { url: 'http://old.test/' } }, "needs the new endpoint's path"],
  [{ shadow: { path: '/v2/{key}' } }, '"key" is no parameter'],
  [{ shadow: { path: 'v2' } }, 'starts with /'],
  [{ shadow: { path: '/v2' }, standby: { tap: true } }, 'remove standby'],
  [{ shadow: { path: '/v2' }, record: false }, 'record: false'],
])('%j is refused', (route, problem) => {
  expect(() => planOf(route)).toThrow(problem);
});

test.each([
  [{ url: 'http://OLD.test:80', path: '/v2/{id}' }, [undefined, '/v2/{id}', true]],
  [{ url: 'http://old.test/next/' }, ['http://old.test/next', undefined, true]],
  [{ url: 'http://old.test:81' }, ['http://old.test:81', undefined, false]],
  [{ url: 'https://new.test/v2/{id}' }, ['https://new.test', '/v2/{id}', false]],
  [{ url: 'https://new.test', forwardCredentials: true }, ['https://new.test', undefined, true]],
])('%j has the base, path and right to credentials %j', (shadow, expected) => {
  const { url, path, sendsCredentials } = planOf({ shadow });
  expect([url, path?.text, sendsCredentials]).toEqual(expected);
});
