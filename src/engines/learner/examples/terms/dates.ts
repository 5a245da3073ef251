import type { PooledValue } from '../value.js';
import type { ValueConversion } from './term.js';

/** The formats that a text could be in, by its look. The engine then says which of them are right. */
const FORMATS: [RegExp, string[]][] = [
  [/^\d{4}-\d\d-\d\d$/, ['date']],
  [/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d$/, ["yyyy-MM-dd'T'HH:mm:ss"]],
  [/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/, ['yyyy-MM-dd HH:mm:ss']],
  [/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}$/, ['yyyy-MM-dd HH:mm:ss.SSS']],
  [/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00$/, ["yyyy-MM-dd'T'HH:mm:ssZZ"]],
  [/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}(Z|[+-]\d\d:\d\d)$/, ['isoMillis', 'iso']],
  [/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/, ['iso', 'isoSeconds']],
  [/^\w{3}, \d\d? \w{3} \d{4} /, ['http']],
  [/^\d{9,10}(\.\d+)?$/, ['epoch']],
  [/^\d{12,13}$/, ['epochMillis']],
  [/^\d{15,16}$/, ['epochMicros']],
  [/^\d{18,19}$/, ['epochNanos']],
  [/^(19|20)\d{6}$/, ['yyyyMMdd']],
  [/^\d{4}\/\d\d\/\d\d$/, ['yyyy/MM/dd']],
  [/^\d\d\/\d\d\/\d{4}$/, ['dd/MM/yyyy', 'MM/dd/yyyy']],
  [/^\d\d?\/\d\d?\/\d{4}$/, ['d/M/yyyy', 'M/d/yyyy']],
  [/^\d\d\/\d\d\/\d{4} \d\d:\d\d$/, ['dd/MM/yyyy HH:mm', 'MM/dd/yyyy HH:mm']],
  [/^\d\d\/\d\d\/\d{4} \d\d:\d\d:\d\d$/, ['dd/MM/yyyy HH:mm:ss', 'MM/dd/yyyy HH:mm:ss']],
  [/^\d\d-\d\d-\d{4}$/, ['dd-MM-yyyy', 'MM-dd-yyyy']],
  [/^\d\d\.\d\d\.\d{4}$/, ['dd.MM.yyyy']],
  [/^\d\d? [A-Z][a-z]+ \d{4}$/, ['d MMM yyyy', 'dd MMM yyyy', 'd MMMM yyyy']],
  [/^[A-Z][a-z]+ \d\d?, \d{4}$/, ['MMM d, yyyy', 'MMMM d, yyyy']],
];

const known = new WeakMap<PooledValue, string[]>();

function formatsOf(value: PooledValue): string[] {
  let formats = known.get(value);
  if (!formats) {
    const text = value.text ?? '';
    formats = text.length > 40 ? [] : FORMATS.flatMap(([look, names]) => (look.test(text) ? names : []));
    known.set(value, formats);
  }
  return formats;
}

/** As an input format, `iso` reads all ISO-like dates, so it replaces the more specific formats. */
const asInput = (format: string): string => (/^(iso|date|yyyy-)/.test(format) ? 'iso' : format);

/** Loosens an input format so that it reads `3/4/2024` as well as `03/04/2024`. */
const unpadded = (format: string): string =>
  /^(dd|MM)\W/.test(format) ? format.replace('dd', 'd').replace('MM', 'M') : format;

/** The offset that a timestamp states, unless it is that of UTC. */
export function offsetOf({ text = '' }: PooledValue): string | undefined {
  const offset = /:\d\d(?:\.\d+)?([+-]\d\d:?\d\d)$/.exec(text)?.[1];
  return offset && /[1-9]/.test(offset) ? offset : undefined;
}

export function* dateConversions(from: PooledValue, to: PooledValue): Generator<ValueConversion> {
  const targets = formatsOf(to);
  if (targets.length === 0) return;
  const offset = offsetOf(to);
  const zone = offset && `UTC${offset}`;
  for (const source of new Set(formatsOf(from).map(asInput).map(unpadded))) {
    for (const [rank, target] of targets.entries()) {
      const needsCast = to.kind === 'string' ? target.startsWith('epoch') : !target.startsWith('epoch');
      const conversion = (chosen: string | undefined, cost: number) => ({
        how: 'converted as a date',
        steps: { date: { from: source, to: target, zone: chosen }, ...(needsCast && { type: to.kind }) },
        cost: rank * 0.1 + cost,
      });
      // The day of `23:30-05:00` is the day as written, unless the examples show a conversion to UTC.
      const isZoneless = !target.startsWith('epoch') && !/(Z|GMT|\+00:00)$/.test(to.text ?? '');
      if (isZoneless && offsetOf(from)) yield conversion('input', -0.05);
      yield conversion(zone, 0);
    }
  }
}
