import type { Syntax } from '../mapping/syntax.js';
import { knownMembers, quote, unsupported } from './text.js';

/** The unit of each epoch format, as a power of ten nanoseconds. */
const EPOCHS = new Map(Object.entries({ epoch: 9, epochMillis: 6, epochMicros: 3, epochNanos: 0 }));
const ISO_FORMATS = ['iso', 'isoSeconds', 'isoMillis', 'date'];
const WRITERS = new Map(
  Object.entries({
    iso: 'writeIso(instant)',
    isoSeconds: 'instant.time.toISOString().slice(0, -5) + "Z"',
    isoMillis: 'instant.time.toISOString()',
    date: 'instant.time.toISOString().slice(0, -14)',
    http: 'instant.time.toUTCString()',
  }),
);

const MONTHS = 'January|February|March|April|May|June|July|August|September|October|November|December';
const numeric = (getter: string, width: number) => ({
  pattern: width === 1 ? '\\d{1,2}' : `\\d{${width}}`,
  code: `pad(instant.time.getUTC${getter}, ${width})`,
});
const TOKENS = new Map(
  Object.entries({
    yyyy: numeric('FullYear()', 4),
    MMMM: { pattern: MONTHS, code: 'MONTHS[instant.time.getUTCMonth()]' },
    MMM: {
      pattern: MONTHS.replace(/(\w{3})\w*/g, '$1'),
      code: 'MONTHS[instant.time.getUTCMonth()]?.slice(0, 3)',
    },
    MM: numeric('Month() + 1', 2),
    M: numeric('Month() + 1', 1),
    dd: numeric('Date()', 2),
    d: numeric('Date()', 1),
    HH: numeric('Hours()', 2),
    H: numeric('Hours()', 1),
    mm: numeric('Minutes()', 2),
    ss: numeric('Seconds()', 2),
    SSS: numeric('Milliseconds()', 3),
  }),
);

/** The statements of a `date` step, which change `value`. */
export function dateCode(argument: Syntax): string[] {
  const zone = knownMembers(argument, ['from', 'to', 'zone']).get('zone');
  const [from, to] = [argument.member('from'), argument.member('to')];
  // A format that writes no zone shows the input's own clock if the input's offset is ignored.
  const writesZone = to.text() !== 'date' && (WRITERS.has(to.text()) || EPOCHS.has(to.text()));
  const ignoresOffset = zone?.text() === 'input' && !writesZone && from.text() !== 'http';
  if (zone && !ignoresOffset && zone.text().toLowerCase() !== 'utc')
    throw unsupported(zone, 'a time zone other than UTC');
  return [
    `const instant = needDate(${readerCode(from, ignoresOffset)}, ${quote(from.text())});`,
    `value = ${writerCode(to)};`,
  ];
}

function readerCode(format: Syntax, ignoresOffset: boolean): string {
  const name = format.text();
  const power = EPOCHS.get(name);
  if (power !== undefined) return `readEpoch(value, ${power})`;
  if (ISO_FORMATS.includes(name)) return ignoresOffset ? 'readIso(value, true)' : 'readIso(value)';
  if (name === 'http') return 'readHttpDate(value)';
  const parts = partsOf(format);
  const letters = parts.flatMap(({ letter }) => letter ?? []);
  if (new Set(letters).size < letters.length)
    throw unsupported(format, 'a date pattern that reads a part twice');
  return `readDatePattern(value, new RegExp(${quote(`^${parts.map(({ pattern }) => pattern).join('')}$`)}, "i"))`;
}

function writerCode(format: Syntax): string {
  const power = EPOCHS.get(format.text());
  if (power !== undefined) return `writeEpoch(instant, ${power})`;
  const known = WRITERS.get(format.text());
  if (known !== undefined) return known;
  const codes = partsOf(format).map(({ code }) => code);
  return `[${codes.join(', ')}].join("")`;
}

function partsOf(format: Syntax): { letter?: string; pattern: string; code: string }[] {
  return (format.text().match(/'[^']+'|([A-Za-z'])\1*|[^A-Za-z']+/g) ?? []).map((part) => {
    const token = TOKENS.get(part);
    const letter = part.charAt(0);
    if (token) return { letter, pattern: `(?<${letter}>${token.pattern})`, code: token.code };
    if (/^([A-Za-z]+|'+)$/.test(part)) throw unsupported(format, `${part} in a date pattern`);
    const text = part.replaceAll("'", '');
    return { pattern: text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), code: quote(text) };
  });
}
