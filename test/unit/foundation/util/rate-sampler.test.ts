import { expect, test } from 'vitest';
import { RateSampler } from '../../../../src/foundation/util/rate-sampler.js';

test('a modest rate and a burst are admitted whole, a sustained high rate is sampled, and a pause ends that', () => {
  const sampler = new RateSampler({ perSecond: 100, burst: 200, sampledPerSecond: 5 });
  let now = 0;
  const admitted = (count, perSecond) =>
    Array.from({ length: count }, () => sampler.admit(1, (now += 1000 / perSecond))).filter(Boolean).length;
  expect([admitted(1000, 100), admitted(200, 1000)]).toEqual([1000, 200]);
  admitted(100, 1000);
  expect(admitted(10_000, 1000)).toBe(50);
  now += 1100;
  expect(admitted(150, 1000)).toBe(150);
});
