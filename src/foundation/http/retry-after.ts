/** Returns the wait that a `Retry-After` value asks for. A date counts from the response's `Date`, as clocks differ. */
export function retryAfterMs(
  retryAfter: string | null | undefined,
  date?: string | null,
): number | undefined {
  const text = retryAfter?.trim() ?? '';
  const waitMs = /^[\d.]+$/.test(text)
    ? Number(text) * 1000
    : timeOf(text) - (timeOf(date ?? '') || Date.now());
  return Number.isNaN(waitMs) ? undefined : Math.max(0, waitMs);
}

/** `Date.parse` accepts almost any text with a number, and reads the obsolete asctime format as local time. */
function timeOf(text: string): number {
  if (!/\d:\d\d:\d\d/.test(text)) return NaN;
  return Date.parse(/:\d\d \d{4}$/.test(text) ? `${text} GMT` : text);
}
