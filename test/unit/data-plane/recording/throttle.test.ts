import { performance } from 'node:perf_hooks';
import { expect, test, vi } from 'vitest';
import { RecordingThrottle } from '../../../../src/data-plane/recording/throttle.js';

/** How many batches of 5 KB go in ten seconds of a fake clock, if each takes 2 ms and requests take `utilization`. */
function batchesAt(pace, clock, utilization) {
  vi.spyOn(performance, 'eventLoopUtilization').mockReturnValue({ utilization });
  let batches = 0;
  for (const end = clock.now + 10_000; clock.now < end;) {
    const delayMs = pace.delayMs();
    if (delayMs === 0) pace.spend(5000);
    batches += Number(delayMs === 0);
    clock.now += delayMs || 2;
  }
  return batches;
}

test('recording takes most of the time that requests leave, a trickle while they are busy, and recovers', () => {
  const [pace, clock] = [new RecordingThrottle(), { now: 0 }];
  vi.spyOn(performance, 'now').mockImplementation(() => clock.now);
  expect(batchesAt(pace, clock, 0.3)).toBeGreaterThan(4000);
  batchesAt(pace, clock, 0.5);
  expect([batchesAt(pace, clock, 0.5), pace.isBusy]).toEqual([expect.closeTo(120, -1), true]);
  expect(batchesAt(pace, clock, 0.1)).toBeGreaterThan(4000);
  vi.restoreAllMocks();
});
