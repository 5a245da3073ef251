const DAY_MS = 86_400_000;
const DATE = /^\d{4}-\d\d-\d\d$/;
const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)[t\s]([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,6})0*)?(z|([+-])(\d\d)(?::?(\d\d))?)?$/i;

/** The days since 1970, or undefined if the text is not a day of the calendar. */
export function parseDate(text: string): number | undefined {
  const date = new Date(DATE.test(text) ? text : NaN);
  // JavaScript reads 30 February as a day in March.
  return date.getUTCDate() === Number(text.slice(8)) ? date.getTime() / DAY_MS : undefined;
}

/** The microseconds since 1970: in UTC if the text has a zone, and otherwise as the clock showed them. */
export function parseTimestamp(text: string): { micros: bigint; hasZone: boolean } | undefined {
  const [, date = '', hour, minute, second, fraction = '', zone, sign, zoneHours = 0, zoneMinutes = 0] =
    TIMESTAMP.exec(text) ?? [];
  const days = parseDate(date);
  if (days === undefined) return undefined;
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  const seconds = ((days * 24 + Number(hour)) * 60 + Number(minute) - offset) * 60 + Number(second);
  return {
    micros: BigInt(seconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0')),
    hasZone: zone !== undefined,
  };
}
