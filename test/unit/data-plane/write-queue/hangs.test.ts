import { afterEach, expect, test, vi } from 'vitest';
import { Hangs } from '../../../../src/data-plane/write-queue/hangs.js';

afterEach(() => vi.useRealTimers());

test('an instant refusal of the probe lets one write through after each pause, and the pauses grow', () => {
  vi.useFakeTimers();
  const [hangs, queuedAt, sentAt] = [new Hangs(), Date.now(), []];
  for (let second = 1; second <= 300; second++) {
    vi.advanceTimersByTime(1000);
    if (hangs.isSuspect('api', queuedAt) && !hangs.clears('api', { fate: 'answered', status: 405 })) continue;
    sentAt.push(second);
    hangs.noteWrite('api', { fate: 'hung' });
  }
  expect(sentAt).toEqual([11, 52, 213]);
});

test('a probe that is answered after one that hung ends the wait, and a write that is answered ends the doubt', () => {
  const hangs = new Hangs();
  const queuedAt = Date.now() - 10;
  const probes = [{ fate: 'hung' }, { fate: 'answered', status: 405 }];
  expect([hangs.isSuspect('api', queuedAt), ...probes.map((probe) => hangs.clears('api', probe))]).toEqual([
    true,
    false,
    true,
  ]);
  hangs.noteWrite('api', { fate: 'answered' });
  expect([hangs.isSuspect('api', queuedAt), hangs.isSuspect('other', 0)]).toEqual([false, false]);
});
