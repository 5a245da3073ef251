import { afterEach, expect, test, vi } from 'vitest';
import { WriteProbation } from '../../../../src/data-plane/health/write-probation.js';

afterEach(() => vi.useRealTimers());

test('an instant refusal of the probe lets one write through after each pause, and the pauses grow', () => {
  vi.useFakeTimers();
  const [probation, queuedAt, sentAt] = [new WriteProbation(), Date.now(), []];
  for (let second = 1; second <= 300; second++) {
    vi.advanceTimersByTime(1000);
    if (probation.isSuspect('api', queuedAt) && !probation.clears('api', { result: 'answered', status: 405 }))
      continue;
    sentAt.push(second);
    probation.noteWrite('api', { result: 'hung' });
  }
  expect(sentAt).toEqual([11, 52, 213]);
});

test('a probe that is answered after one that hung ends the wait, and a write that is answered ends the doubt', () => {
  const probation = new WriteProbation();
  const queuedAt = Date.now() - 10;
  const probes = [{ result: 'hung' }, { result: 'answered', status: 405 }];
  expect([
    probation.isSuspect('api', queuedAt),
    ...probes.map((probe) => probation.clears('api', probe)),
  ]).toEqual([true, false, true]);
  probation.noteWrite('api', { result: 'answered' });
  expect([probation.isSuspect('api', queuedAt), probation.isSuspect('other', 0)]).toEqual([false, false]);
});
