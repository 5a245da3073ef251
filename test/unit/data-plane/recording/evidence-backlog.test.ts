import { afterEach, expect, test, vi } from 'vitest';
import { EvidenceBacklog } from '../../../../src/data-plane/recording/evidence-backlog.js';

afterEach(() => vi.restoreAllMocks());

function backlogOf(count, callerOf = () => 'a') {
  // The clock stands still, so traffic never pauses.
  vi.spyOn(performance, 'now').mockReturnValue(5000);
  const seen = { derived: [], skipped: 0 };
  const backlog = new EvidenceBacklog({
    derive: async (batch) => seen.derived.push(...batch.map((one) => one.recording.at)),
    maxBytes: 1e9,
  });
  for (let at = 0; at < count; at++) {
    backlog.noteTraffic();
    if (!backlog.admit(1)) seen.skipped++;
    else
      backlog.add({
        caller: callerOf(at),
        bytes: 1,
        weight: 1,
        load: async () => ({ recording: { at } }),
        onSkipped: () => seen.skipped++,
      });
  }
  return { backlog, seen };
}

test('a burst is processed whole, and the caller who waits comes first', async () => {
  const { backlog, seen } = backlogOf(1000, (at) => (at === 999 ? 'waiting' : 'other'));
  expect(await backlog.catchUp(60_000, 'waiting')).toBe(true);
  expect(seen.derived.indexOf(999)).toBeLessThan(50);
  await backlog.catchUp(60_000);
  expect([seen.derived.length, seen.skipped]).toEqual([1000, 0]);
});

test('under sustained load, all but a sample is reported as skipped', async () => {
  const { backlog, seen } = backlogOf(5000);
  await backlog.catchUp(60_000);
  expect([seen.derived.length, seen.skipped]).toEqual([1, 4999]);
});
