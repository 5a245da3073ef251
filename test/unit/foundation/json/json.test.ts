import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { open, parseJson } from '../../../../src/foundation/json/parse.js';
import { shapeOf } from '../../../../src/foundation/json/shape.js';
import { compactJson, writeJson } from '../../../../src/foundation/json/write.js';

const outcome = (parse) => {
  try {
    return parse();
  } catch (error) {
    return error.name === 'SyntaxError' || error.code === 'INVALID_JSON' ? 'invalid' : error;
  }
};
const anyJson = fc.json({ stringUnit: 'binary' });

describe('against JSON.parse', () => {
  test.each([true, false])('valid text has the same value (eager: %s)', (eager) => {
    fc.assert(
      fc.property(anyJson, fc.constantFrom(0, 2, '\t'), (compact, indent) => {
        const text = JSON.stringify(JSON.parse(compact), null, indent);
        const parsed = parseJson(text, { eager });
        expect(JSON.parse(compactJson(parsed))).toEqual(JSON.parse(text));
        expect(JSON.parse(writeJson(open(parsed)).toString())).toEqual(JSON.parse(text));
        expect(writeJson(parsed).toString()).toBe(text);
      }),
    );
  });

  test('damaged text is refused exactly when JSON.parse refuses it', () => {
    const piece = fc.constantFrom('', ...'{}[]",:\\-+.0eEu \n\0', 'true', 'nul', '01', '\\u12');
    fc.assert(
      fc.property(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(2), piece, (valid, seed, removed, inserted) => {
        const at = seed % (valid.length + 1);
        const text = valid.slice(0, at) + inserted + valid.slice(at + removed);
        expect(outcome(() => toPlain(open(parseJson(text))))).toEqual(outcome(() => JSON.parse(text)));
      }),
      { numRuns: 5000 },
    );
  });

  test('plain data goes there and back', () => {
    fc.assert(
      fc.property(
        anyJson,
        (text) =>
          void expect(writeJson(fromPlain(JSON.parse(text))).toString()).toBe(
            JSON.stringify(JSON.parse(text)),
          ),
      ),
    );
  });
});

test.each([
  ['', 'the JSON ends where a value should be at position 0'],
  ['{\n  "a" 1}', "expected ':' at position 8 (line 2, column 7)"],
  ['[1,]', 'expected a value at position 3'],
  ['{"a":1,}', 'expected a key in double quotes at position 7'],
  ['{} {}', 'expected the end of the JSON at position 3'],
  ['"\\x"', 'expected an escape'],
])('%j is refused with its place', (text, message) => {
  expect(() => parseJson(text)).toThrow(message);
});

test('depth is limited exactly, whether a level is opened or skipped', () => {
  for (const eager of [true, false]) {
    expect(compactJson(parseJson('[{"a":[]}]', { maxDepth: 3, eager }))).toBe('[{"a":[]}]');
    expect(() => parseJson('[{"a":[[]]}]', { maxDepth: 3, eager })).toThrow('limits.maxDepth');
  }
});

test('only the top level is parsed, and a member that is kept keeps the spelling of its key', () => {
  const members = open(parseJson(String.raw`{"caf\u00e9" : {"x": 1.0},"b":2,"c":3}`));
  expect(members.get('café').opened).toBeUndefined();
  members.delete('b');
  expect(writeJson(members).toString()).toBe(String.raw`{"caf\u00e9" : {"x": 1.0},"c":3}`);
});

test('output past its limit is refused', () => {
  const part = parseJson('"12345678"');
  expect(writeJson([part, 'é'], 17)).toHaveLength(17);
  expect(() => writeJson([part, 'é'], 16)).toThrow('larger than 16 bytes');
});

test('a shape ignores values, order, length and keys that are data', () => {
  const shape = (text) => shapeOf(parseJson(text));
  expect(shape('{"b":[{"x":1},{"x":2}],"a":{"1001":"p"}}')).toEqual(
    shape('{"a":{"2002":"q","3003":"r"},"b":[{"x":9}]}'),
  );
  expect(shape('{"a":1}')).not.toEqual(shape('{"a":"1"}'));
  expect(shape('{"a":1}')).not.toEqual(shape('{"a":1,"b":1}'));
});
