import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { OutageLog } from '../../../../src/data-plane/health/outage-log.js';

let lines, outages;
beforeEach(() => {
  vi.useFakeTimers();
  lines = [];
  outages = new OutageLog({ warn: (fields, msg) => lines.push({ ...fields, msg }) });
});
afterEach(() => vi.useRealTimers());

const route = 'users';
const fail = (isOffline = true) =>
  outages.note({ kind: 'failure', route, at: Date.now(), cause: 'timeout', isOffline });
const succeed = (at = Date.now()) => outages.note({ kind: 'success', route, at });
const wait = (seconds) => vi.advanceTimersByTime(seconds * 1000);

test('an outage lasts from the first failure to the first success, and counts what came before its start line', () => {
  for (let count = 0; count < 3; count++) {
    expect(lines).toEqual([]);
    fail(false);
    outages.note({ kind: 'missed', route, reason: 'no_recording' });
    wait(10);
  }
  succeed();
  wait(1);
  expect(lines).toMatchObject([
    { msg: 'An outage started', route, cause: 'timeout' },
    { msg: 'An outage ended', seconds: 30, missed: 3, missedBy: { no_recording: 3 } },
  ]);
});

test('a stray failure now and then is no outage', () => {
  for (let count = 0; count < 10; count++) {
    fail(false);
    succeed();
    wait(30);
  }
  expect(lines).toEqual([]);
});

test('a late report of a request from before the failure does not end an outage', () => {
  fail();
  succeed(Date.now() - 50);
  wait(600);
  expect([lines.length, outages.startOf(route)]).toEqual([1, Date.now() - 600_000]);
});

test.each([
  [0.1, 2],
  [3, 4],
  [20, 6],
  [50, 8],
])(
  'an upstream that flaps every %f s for an hour gets %i lines, which count every answer',
  (period, count) => {
    const flaps = Math.round(3600 / period);
    for (let flap = 0; flap < flaps; flap++) {
      fail();
      outages.note({ kind: 'answered', route });
      succeed();
      wait(period);
    }
    wait(60);
    expect([lines.length, lines.reduce((sum, { answered = 0 }) => sum + answered, 0)]).toEqual([
      count,
      flaps,
    ]);
  },
);
