// Draws evidence from the values that a field is known to take: a spec's examples, and sample or recorded bodies.
import { asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';

/** Kinds of text that can be told by their look. The first that fits counts, and the first five are JSON Schema formats. */
const LOOKS: readonly [string, RegExp][] = [
  ['date-time', /^\d{4}-\d\d-\d\dT\d\d:\d\d/],
  ['date', /^\d{4}-\d\d-\d\d$/],
  ['email', /^[^\s@]+@[^\s@.]+\.[^\s@]+$/],
  ['uri', /^https?:\/\/\S+$/],
  ['uuid', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i],
  ['phone number', /^\+\d[\d ()-]{6,}$/],
  ['number', /^-?\d+(\.\d+)?$/],
  ['code', /^(?=.*\d)[\w-]+$/],
  ['words', /^\p{L}[\p{L}.,'-]*( \S+)+$/u],
];
export const FORMAT_LOOKS = LOOKS.slice(0, 5).map(([name]) => name);
const PLACEHOLDERS = /^(string|text|example|sample|test|value|name|foo|bar|true|false|n\/a|none)$/i;
const MAX_TEXT_LENGTH = 200;

export interface SampleEvidence {
  /** What all the text values look like, if they agree. */
  readonly look: string | undefined;
  /** The values that two unrelated fields are unlikely to share. */
  readonly distinctive: ReadonlySet<string>;
  readonly numbers: readonly number[];
}

export function sampleEvidenceOf(samples: readonly Json[]): SampleEvidence {
  const textsOf = (kind: string) =>
    samples
      .flatMap((value) => (kindOf(value) === kind ? (asText(value) ?? []) : []))
      .filter((text) => text !== '' && text.length <= MAX_TEXT_LENGTH && !PLACEHOLDERS.test(text));
  const [texts, numbers] = [textsOf('string'), textsOf('number')];
  const looks = new Set(texts.map((text) => LOOKS.find(([, pattern]) => pattern.test(text))?.[0]));
  const [look] = looks.size === 1 ? looks : [];
  // Authors reuse one date, one UUID and round numbers all over a spec.
  const isDistinctive = (text: string) =>
    text.length >= 3 && !/^(\d0*|12345?6?|123)$/.test(text) && !/^(date|uuid)/.test(look ?? '');
  return {
    look,
    distinctive: new Set([...texts, ...numbers].filter(isDistinctive)),
    numbers: numbers.map(Number),
  };
}

export const shareValue = (a: SampleEvidence, b: SampleEvidence): boolean =>
  [...a.distinctive].some((text) => b.distinctive.has(text));

/** Whether the values are plainly of different kinds, as `cus_81` and `Ada King` are. */
export function lookUnlike({ look: a }: SampleEvidence, { look: b }: SampleEvidence): boolean {
  const family = (look: string) => look.replace(/^date.*/, 'date').replace(/^(uuid|number|phone.*)$/, 'code');
  return a !== undefined && b !== undefined && family(a) !== family(b);
}

/** The unit of epoch times, by their size. Undefined unless they all fall between 2001 and 2096 in one unit. */
export function epochFormatBySize({ numbers }: SampleEvidence): string | undefined {
  return ['epoch', 'epochMillis', 'epochMicros', 'epochNanos'].find(
    (_, index) =>
      numbers.length > 0 && numbers.every((n) => n / 1000 ** index >= 1e9 && n / 1000 ** index < 4e9),
  );
}

/** The factor between two examples with the same digits, as between `19.99` and `1999`. */
export function factorBetween(from: SampleEvidence, to: SampleEvidence): number | undefined {
  const hasOwnDigits = (n: number) => String(n).replace(/^[-0.]+|\.|0+$/g, '').length >= 2;
  const sources = from.numbers.filter(hasOwnDigits);
  return [1, 100, 0.01, 1000, 0.001].find((factor) =>
    sources.some((a) => to.numbers.some((b) => Math.abs((a * factor) / b - 1) < 1e-9)),
  );
}
