import { expect, test } from 'vitest';
import { retryAfterMs } from '../../../../src/foundation/http/retry-after.js';

const SENT = 'Sun, 06 Nov 1994 08:49:37 GMT';

test.each([
  ['120', 120_000],
  ['Sun, 06 Nov 1994 08:50:07 GMT', 30_000],
  ['Sunday, 06-Nov-94 08:50:07 GMT', 30_000],
  ['Sun Nov  6 08:50:07 1994', 30_000],
  ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
  ['-5', undefined],
  ['in 2030', undefined],
  [undefined, undefined],
])('Retry-After: %s asks for %s ms', (value, expected) => {
  expect(retryAfterMs(value, SENT)).toBe(expected);
});
