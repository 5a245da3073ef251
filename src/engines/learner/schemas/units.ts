import { wordsOf } from '../../../foundation/json/key-case.js';
import type { SchemaOutline } from './outline.js';

const EPOCH_HINTS = [
  [/\b(nanos|nanoseconds?|ns)\b/, 'epochNanos'],
  [/\b(micros|microseconds?)\b/, 'epochMicros'],
  [/\b(millis|milliseconds?|ms)\b/, 'epochMillis'],
  [/\b(seconds?|secs?|unix|epoch)\b/, 'epoch'],
] as const;
const UNIT =
  /\b(cents|minor units|dollars|euros|ms|millis|milliseconds|seconds|minutes|hours|days|kg|grams|lbs|km|miles|percent)\b/;

const hintsOf = (outline: SchemaOutline, name: readonly string[]): string =>
  [...name, ...wordsOf(`${outline.text('format')} ${outline.text('description').slice(0, 300)}`)].join(' ');

/** What a number counts, if its name, format or description says. */
export function unitOf(outline: SchemaOutline, name: readonly string[] = []): string | undefined {
  if (outline.type !== 'number' && outline.type !== 'integer') return undefined;
  return UNIT.exec(hintsOf(outline, name))?.[1]?.replace(/^milli.*/, 'ms');
}

/** The date format of a number that is a time, if its name, format or description says. */
export function epochFormatOf(outline: SchemaOutline, name: readonly string[]): string | undefined {
  const hints = hintsOf(outline, name);
  return EPOCH_HINTS.find(([pattern]) => pattern.test(hints))?.[1];
}

const SECONDS = new Map(Object.entries({ ms: 0.001, seconds: 1, minutes: 60, hours: 3600, days: 86400 }));

/** The factor from one unit of time to another. Undefined for other units. */
export function factorOfUnits(from = '', to = ''): number | undefined {
  const [a, b] = [SECONDS.get(from), SECONDS.get(to)];
  return a === undefined || b === undefined ? undefined : a / b;
}
