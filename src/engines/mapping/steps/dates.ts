import Big from 'big.js';
import { LRUCache } from 'lru-cache';
import type * as Luxon from 'luxon';
import { lazily } from '../../../foundation/util/lazily.js';
import { open } from '../../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../../foundation/json/value.js';
import { MappingRefusal } from '../errors.js';
import { TEXT, objectWith } from '../grammar.js';
import type { Syntax } from '../syntax.js';
import { decimalOf } from './scalars.js';
import type { StepDefinition } from './step.js';

const luxon = lazily('luxon') as () => typeof Luxon;

/** Luxon's precision is one millisecond, so the nanoseconds beyond that are kept separately. */
interface Instant {
  time: Luxon.DateTime;
  extraNanos: number;
}

/** With `setZone`, a time that states its own offset keeps it. */
interface Zone {
  zone: string;
  setZone: boolean;
}

interface DateFormat {
  read(value: Json, zone: Zone): Instant | undefined;
  write(instant: Instant): Json;
}

const LOCALE = 'en-US';
const NANOS_PER_MILLI = 1_000_000;
const MAX_TEXT_LENGTH = 100;
/** One conversion takes Luxon several microseconds, so it is charged as many ordinary steps. */
const STEPS_PER_DATE = 30;
/** Text this short is a day with no time. A table repeats those, so their conversions are remembered. */
const MAX_DAY_LENGTH = 12;

/** All steps share this cache, so its memory does not grow with the number of mappings. */
const convertedDays = new LRUCache<string, { result: Json }>({ max: 10_000 });

function floor(value: Big): Big {
  return value.round(0, value.lt(0) ? Big.roundUp : Big.roundDown);
}

function epoch(nanosPerUnit: number): DateFormat {
  return {
    read(value, { zone }) {
      const nanos = floor(decimalOf(value).times(nanosPerUnit));
      const millis = floor(nanos.div(NANOS_PER_MILLI));
      return {
        time: luxon().DateTime.fromMillis(millis.toNumber(), { zone, locale: LOCALE }),
        extraNanos: nanos.minus(millis.times(NANOS_PER_MILLI)).toNumber(),
      };
    },
    write({ time, extraNanos }) {
      const nanos = new Big(time.toMillis()).times(NANOS_PER_MILLI).plus(extraNanos);
      return new JsonNumber(floor(nanos.div(nanosPerUnit)).toFixed());
    },
  };
}

function textual(
  read: (text: string, options: Zone & { locale: string }) => Luxon.DateTime | undefined,
  write: (instant: Instant) => string | null,
): DateFormat {
  return {
    read(value, zone) {
      const text = open(value);
      if (typeof text !== 'string' || text.length > MAX_TEXT_LENGTH) return undefined;
      const time = read(text, { ...zone, locale: LOCALE });
      const belowMillis = /:\d\d[.,]\d{3}(\d{1,6})/.exec(text)?.[1] ?? '';
      return time && { time, extraNanos: Number(belowMillis.padEnd(6, '0')) };
    },
    write,
  };
}

function iso(write: (instant: Instant) => string | null): DateFormat {
  // Luxon would take a bare time as today's, and the result must not depend on the clock.
  return textual(
    (text, options) =>
      /^\d{4}-\d\d-\d\d/.test(text) ? luxon().DateTime.fromISO(text.replace(' ', 'T'), options) : undefined,
    write,
  );
}

function fullIso({ time, extraNanos }: Instant): string | null {
  if (extraNanos === 0) return time.toISO({ suppressMilliseconds: true });
  const digits = String(extraNanos).padStart(6, '0').replace(/000$/, '');
  return time.toISO()?.replace(/\.\d{3}/, (millis) => millis + digits) ?? null;
}

const FORMATS = new Map<string, DateFormat>([
  ['iso', iso(fullIso)],
  ['isoSeconds', iso(({ time }) => time.startOf('second').toISO({ suppressMilliseconds: true }))],
  ['isoMillis', iso(({ time }) => time.toISO())],
  ['date', iso(({ time }) => time.toISODate())],
  [
    'http',
    textual(
      (text, options) => luxon().DateTime.fromRFC2822(text, options),
      ({ time }) => time.toHTTP(),
    ),
  ],
  ['epoch', epoch(1e9)],
  ['epochMillis', epoch(1e6)],
  ['epochMicros', epoch(1e3)],
  ['epochNanos', epoch(1)],
]);

function formatOf(syntax: Syntax): DateFormat {
  const name = syntax.text();
  const known = FORMATS.get(name);
  if (known) return known;
  const letters = name.replace(/'[^']*'/g, '');
  if (!letters.includes('yy') || /[^yMdHhmsSaZE\W]/.test(letters) || name.length > MAX_TEXT_LENGTH) {
    throw syntax.invalid(
      `expected ${[...FORMATS.keys()].join(', ')} or a pattern such as dd/MM/yyyy HH:mm:ss`,
    );
  }
  let parser: Luxon.TokenParser | undefined;
  return textual(
    (text, options) => {
      parser ??= luxon().DateTime.buildFormatParser(name, { locale: LOCALE });
      return luxon().DateTime.fromFormatParser(text, parser, options);
    },
    ({ time }) => time.toFormat(name),
  );
}

const FORMAT = { ...TEXT, examples: [...FORMATS.keys()] };

export const date: StepDefinition = {
  reference: `{"from": FORMAT, "to": FORMAT}. Formats: iso, isoSeconds, isoMillis, date, http, epoch, epochMillis,
  epochMicros, epochNanos, or a pattern such as dd/MM/yyyy HH:mm:ss. Add "zone": "input" to keep the input's offset instead of converting to UTC.`,
  argument: objectWith({ from: FORMAT, to: FORMAT, zone: { ...TEXT, default: 'utc' } }, 'from', 'to'),
  compile(argument) {
    const zoneSyntax = argument.members(['from', 'to', 'zone']).get('zone');
    const setZone = zoneSyntax?.text() === 'input';
    const zone = setZone ? 'utc' : (zoneSyntax?.text() ?? 'utc');
    // The machine's own zone would make one mapping give different results.
    if (zoneSyntax && (!luxon().Info.normalizeZone(zone).isValid || /^(local|system|default)$/i.test(zone))) {
      throw zoneSyntax.invalid('expected a time zone such as Europe/Paris');
    }
    const fromName = argument.member('from').text();
    const from = formatOf(argument.member('from'));
    const to = formatOf(argument.member('to'));
    const convert = (value: Json): Json => {
      const instant = from.read(value, { zone, setZone });
      if (!instant?.time.isValid) throw new MappingRefusal(`expected a date as ${fromName}`);
      return to.write(instant);
    };
    const conversion = JSON.stringify([fromName, argument.member('to').text(), zone, setZone]);
    return (value, { run }) => {
      run.spend(STEPS_PER_DATE);
      if (typeof value !== 'string' || value.length > MAX_DAY_LENGTH) return convert(value);
      const key = conversion + value;
      let day = convertedDays.get(key);
      if (!day) convertedDays.set(key, (day = { result: convert(value) }));
      return day.result;
    };
  },
};
