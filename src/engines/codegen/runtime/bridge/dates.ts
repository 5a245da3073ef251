// The `date` step. This mirrors mapping/steps/dates.ts, but only in UTC and without Luxon.
import { BridgeError, Numeral, type Value } from './values.js';
import { decimalOf } from './steps.js';

/** A Date holds only milliseconds, so finer digits are kept beside it. */
export type Instant = { time: Date; extraNanos: number };

export function needDate(instant: Instant | undefined, format: string): Instant {
  if (instant && !Number.isNaN(instant.time.getTime())) return instant;
  throw new BridgeError('expected a date as ' + format);
}

export function floorDivide(a: bigint, b: bigint): bigint {
  return a / b - (a % b < 0n ? 1n : 0n);
}

/** One unit of the value is 10^power nanoseconds, so the power is 9 for seconds and 6 for milliseconds. */
export function readEpoch(value: Value, power: number): Instant {
  const { digits, exponent } = decimalOf(value);
  const shift = BigInt(exponent + power);
  const nanos = shift >= 0n ? digits * 10n ** shift : floorDivide(digits, 10n ** -shift);
  const millis = floorDivide(nanos, 1000000n);
  return { time: new Date(Number(millis)), extraNanos: Number(nanos - millis * 1000000n) };
}

export function writeEpoch({ time, extraNanos }: Instant, power: number): Value {
  const nanos = BigInt(time.getTime()) * 1000000n + BigInt(extraNanos);
  return new Numeral(String(floorDivide(nanos, 10n ** BigInt(power))));
}

export function dateText(value: Value): string {
  return typeof value === 'string' && value.length <= 100 ? value : '';
}

/** Returns NaN when there is no such day or time. */
export function utcMillis([year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0, milli = 0]: number[]): number {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const isTime = hour < 24 ? minute < 60 && second < 60 && milli < 1000 : hour === 24 && minute + second + milli === 0;
  const exists = isTime && date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists ? date.setUTCHours(hour, minute, second, milli) : NaN;
}

export function offsetMillis(hours = '0', minutes = '0'): number {
  return (Number(hours) * 60 + (hours.startsWith('-') ? -1 : 1) * Number(minutes)) * 60000;
}

export function instantOf(millis: number, text: string): Instant {
  const belowMillis = /:\d\d[.,]\d{3}(\d{1,6})/.exec(text)?.[1] ?? '';
  return { time: new Date(millis), extraNanos: Number(belowMillis.padEnd(6, '0')) };
}

/** Converts a time that names its own zone, such as 2026-01-31T10:00[Europe/Paris], to UTC. */
export function fromWallClock(wall: number, timeZone: string): number {
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    const offsetAt = (millis: number) => {
      const [, hours = '+0', minutes, seconds] = /GMT([+-]\d+):(\d+)(?::(\d+))?/.exec(format.format(millis)) ?? [];
      return offsetMillis(hours, String(Number(minutes ?? 0) + Number(seconds ?? 0) / 60));
    };
    const first = offsetAt(wall - offsetAt(Date.now()));
    return Math.round(wall - Math.min(first, offsetAt(wall - first)));
  } catch {
    return NaN;
  }
}

export function readIso(value: Value, ignoresOffset = false): Instant | undefined {
  const text = dateText(value);
  const found =
    /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d{1,30}))?)?)?(?:[Zz]|([+-]\d\d)(?::?(\d\d))?)?(?:\[([A-Za-z_+-]+(?::?\/[\w+-]+(?:\/[\w+-]+)?)?)\])?)?$/.exec(text);
  if (!found) return undefined;
  const [fraction = '0', hours, minutes, zone] = found.slice(7);
  const wall = utcMillis([...found.slice(1, 7).map((part?: string) => Number(part ?? 0)), Math.floor(Number('0.' + fraction) * 1000)]);
  if (ignoresOffset) return instantOf(wall, text);
  return instantOf(zone === undefined ? wall - offsetMillis(hours, minutes) : fromWallClock(wall, zone), text);
}

export function writeIso({ time, extraNanos }: Instant): Value {
  if (extraNanos === 0) return time.toISOString().replace('.000Z', 'Z');
  return time.toISOString().replace('Z', String(extraNanos).padStart(6, '0').replace(/000$/, '') + 'Z');
}

export const MONTHS = 'January February March April May June July August September October November December'.split(' ');

export function monthOf(name: string): number {
  return MONTHS.findIndex((month) => month.toLowerCase().startsWith(name.toLowerCase())) + 1;
}

export function readHttpDate(value: Value): Instant | undefined {
  const text = dateText(value);
  const found =
    /^(?:(Mon|Tue|Wed|Thu|Fri|Sat|Sun),\s)?(\d{1,2})\s([A-Z][a-z]{2})\s(\d{2,4})\s(\d\d):(\d\d)(?::(\d\d))?\s(?:GMT|[Zz]|([ECMP][SD]T)|([+-]\d\d)(\d\d))$/.exec(
      text.replace(/\([^()]*\)|[\n\t]/g, ' ').replace(/\s\s+/g, ' ').trim(),
    );
  if (!found) return undefined;
  const [, weekday, day, month = '', year = '', hour, minute, second = '0', zone, hours, minutes] = found;
  const century = year.length > 2 ? 0 : Number(year) > 60 ? 1900 : 2000;
  const wall = utcMillis([century + Number(year), monthOf(month), ...[day, hour, minute, second].map(Number)]);
  if (weekday !== undefined && !new Date(wall).toUTCString().startsWith(weekday)) return undefined;
  const named = zone && String(-5 - 'ECMP'.indexOf(zone.charAt(0)) + (zone.includes('D') ? 1 : 0));
  return instantOf(wall - offsetMillis(named ?? hours, minutes), text);
}

/** The groups of the pattern are named after the letters of a date format. */
export function readDatePattern(value: Value, pattern: RegExp): Instant | undefined {
  const text = dateText(value);
  const groups = pattern.exec(text)?.groups;
  if (!groups) return undefined;
  const { y, M = '1', d = '1', H = '0', m = '0', s = '0', S = '0' } = groups;
  return instantOf(utcMillis([y, /\d/.test(M) ? M : monthOf(M), d, H, m, s, S].map(Number)), text);
}

export function pad(number: number, width: number): string {
  return (number < 0 ? '-' : '') + String(Math.abs(number)).padStart(width, '0');
}
