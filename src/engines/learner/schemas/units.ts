import { wordsOf } from '../../../foundation/json/key-case.js';
import type { SchemaOutline } from './outline.js';

const EPOCH_HINTS = [
  [/\b(nanos|nanoseconds?|ns)\b/, 'epochNanos'],
  [/\b(micros|microseconds?)\b/, 'epochMicros'],
  [/\b(millis|milliseconds?|ms)\b/, 'epochMillis'],
  [/\b(seconds?|secs?|unix|epoch)\b/, 'epoch'],
] as const;
const UNIT =
  /\b(cents|minor units|dollars|euros|ms|millis|milliseconds|seconds|minutes|hours|days|kg|kilograms|grams|lbs|km|miles|percent)\b/;

const hintsOf = (outline: SchemaOutline, name: readonly string[]): string =>
  [...name, ...wordsOf(`${outline.text('format')} ${outline.text('description').slice(0, 300)}`)].join(' ');

/** What a number counts, if its name, format or description says. */
export function unitOf(outline: SchemaOutline, name: readonly string[] = []): string | undefined {
  if (outline.type !== 'number' && outline.type !== 'integer') return undefined;
  return unitIn(hintsOf(outline, name));
}

/** The first unit that a text of lower-case words names. */
export const unitIn = (words: string): string | undefined =>
  UNIT.exec(words)?.[1]
    ?.replace(/^milli.*/, 'ms')
    .replace('kilograms', 'kg');

/** The date format of a number that is a time, if its name, format or description says. */
export function epochFormatOf(outline: SchemaOutline, name: readonly string[]): string | undefined {
  const hints = hintsOf(outline, name);
  return EPOCH_HINTS.find(([pattern]) => pattern.test(hints))?.[1];
}

/** Each table gives the sizes of units that measure the same thing. */
const UNIT_SIZES: readonly Record<string, number>[] = [
  { ms: 1, seconds: 1000, minutes: 60_000, hours: 3_600_000, days: 86_400_000 },
  { cents: 1, dollars: 100 },
  { cents: 1, euros: 100 },
  { grams: 1, kg: 1000 },
];

/** The factor from one unit to another. Undefined unless one table has both. */
export function factorOfUnits(from = '', to = ''): number | undefined {
  const factors = UNIT_SIZES.map((sizes) => (sizes[from] ?? NaN) / (sizes[to] ?? NaN));
  return factors.find(Number.isFinite);
}
