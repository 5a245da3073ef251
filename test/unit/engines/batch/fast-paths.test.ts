// Each shortcut that makes a transform quick is held here to the general code, or to a library, on random input.
import Big from 'big.js';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RecordParser } from '../../../../src/engines/batch/readers/csv-records.js';
import { readTextLines } from '../../../../src/engines/batch/readers/lines.js';
import { TextBuffer } from '../../../../src/engines/batch/text-buffer.js';
import { appendJson } from '../../../../src/engines/batch/writers/json.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { json, mappingOf } from './samples.js';

const runs = (count) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? count),
});
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 24, size: 'max' });

function outcomeOf(run) {
  try {
    return run();
  } catch (error) {
    return { error: error.message };
  }
}

test('CSV is split as csv-parse splits it', () => {
  const texts = textOf('a', 'é', '"', '"', '"a"', ',', ',', '\t', ':', ' ', '\u00a0a\u00a0', '\n', '\n');
  fc.assert(
    fc.property(texts, fc.constantFrom(',', '\t', ' ', '::'), (text, delimiter) => {
      // After an empty quoted cell and a space, csv-parse lets a second quote open, and drops what it encloses.
      fc.pre(!/""\s+"/.test(text));
      const options = { delimiter, record_delimiter: '\n', trim: true, relax_quotes: true };
      const expected = outcomeOf(() => parse(`${text}\n`, { ...options, relax_column_count: true }));
      const actual = outcomeOf(() => {
        const parser = new RecordParser(delimiter, 'a.csv', 1);
        const records = text.split('\n').flatMap((line) => parser.read(line) ?? []);
        parser.end();
        return records.map(({ cells }) => cells.map((cell) => cell ?? ''));
      });
      expect(actual).toEqual(expected.error ? { error: expect.stringContaining('a quote') } : expected);
    }),
    runs(1500),
  );
});

test('lines are the same wherever the chunks end', async () => {
  await fc.assert(
    fc.asyncProperty(textOf('a', '😀', '\r', '\n'), fc.integer({ min: 1, max: 9 }), async (text, size) => {
      async function* chunks() {
        const bytes = Buffer.from(text);
        for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
      }
      const lines = [];
      for await (const batch of readTextLines(chunks(), 'a')) lines.push(...batch);
      const expected = text.split(/\r\n?|\n/);
      expect(lines).toEqual(expected.at(-1) === '' ? expected.slice(0, -1) : expected);
    }),
    runs(200),
  );
});

test('a row is written as compactJson writes it', () => {
  const text = fc.oneof(
    textOf('a', '"', '\\', '\n', '\0', '\x7f', 'é', '\u07ff', '\u0800', '😀', '\ud83d', 'x'.repeat(30)),
    fc.string(),
  );
  const cell = fc.oneof(text, text, fc.integer(), fc.boolean(), fc.constantFrom(null, [], { a: 'b' }));
  const buffer = new TextBuffer();
  fc.assert(
    fc.property(fc.oneof(fc.dictionary(text, cell, { maxKeys: 4 }), cell), (plain) => {
      appendJson(buffer, fromPlain(plain));
      expect(buffer.take().toString()).toBe(compactJson(fromPlain(plain)));
    }),
    runs(400),
  );
});

test('a flat mapping gives the results and refusals of the general one', () => {
  const key = fc.constantFrom('a', 'b', 'c');
  const origin = fc.oneof(
    fc.record({ source: fc.oneof(key, fc.constantFrom('a.b', '$', ['a', 'b'])) }),
    fc.record({ expr: fc.constantFrom("a + ' ' + b", 'a', '_') }),
    fc.record({ constant: fc.constantFrom(null, 1, { a: 1 }) }),
  );
  const extras = fc.record(
    {
      type: fc.constantFrom('integer', 'number', 'string'),
      default: fc.constant('d'),
      required: fc.boolean(),
      skipNull: fc.boolean(),
      when: fc.constant('has(_.c)'),
    },
    { requiredKeys: [] },
  );
  const rule = fc.tuple(key, origin, extras).map(([target, ...rest]) => Object.assign({ target }, ...rest));
  const input = fc.dictionary(key, fc.constantFrom(null, '7', '0.00', 'x', 1.5, { b: '2' }));
  // This rule never writes, but its nested target keeps the mapping on the general path.
  const idle = { target: 'x.y', constant: 1, when: 'false' };
  fc.assert(
    fc.property(fc.array(rule, { maxLength: 4 }), input, fc.boolean(), (fields, value, bestEffort) => {
      const outcome = (rules) =>
        outcomeOf(() => compactJson(mappingOf({ fields: rules }).apply(json(value), { bestEffort }).body));
      expect(outcome(fields)).toEqual(outcome([...fields, idle]));
    }),
    runs(300),
  );
});

test('a cast to integer spells digits as decimal arithmetic does', () => {
  const mapping = mappingOf({ fields: [{ target: '$', source: '$', type: 'integer' }] });
  fc.assert(
    fc.property(fc.stringMatching(/^-?[019]{1,25}$/), (text) => {
      expect(compactJson(mapping.apply(text).body)).toBe(new Big(text).toFixed());
    }),
    runs(200),
  );
});

test('a day that was converted before depends on the formats and zone of its own rule', () => {
  const dates = [
    { from: 'dd/MM/yyyy', to: 'date' },
    { from: 'MM/dd/yyyy', to: 'date' },
    { from: 'dd/MM/yyyy', to: 'epoch' },
    { from: 'dd/MM/yyyy', to: 'epoch', zone: 'Asia/Tokyo' },
  ];
  const mapping = mappingOf({ fields: dates.map((date) => ({ target: 'all[*]', source: '$', date })) });
  for (let turn = 0; turn < 2; turn++) {
    expect(compactJson(mapping.apply('01/02/2024').body)).toBe(
      '{"all":["2024-02-01","2024-01-02",1706745600,1706713200]}',
    );
    expect(() => mapping.apply('13/02/2024')).toThrow('expected a date as MM/dd/yyyy');
  }
});

test('a row is validated as JSON.parse would give it', () => {
  const text = '{"a":1,"__proto__":{"b":2},"constructor":null,"c":[{"__proto__":"d"}]}';
  const plain = toPlain(fromPlain(JSON.parse(text)));
  expect([JSON.stringify(plain), Object.getPrototypeOf(plain)]).toEqual([text, Object.prototype]);
});
