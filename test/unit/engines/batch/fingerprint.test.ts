import { expect, test } from 'vitest';
import { neededFields, pickMapping } from '../../../../src/engines/mapping/fingerprint.js';
import { copying, json, mappingOf } from './samples.js';

test.each([
  [{ source: 'a.b' }, ['a.b']],
  [{ source: ['a', 'b'] }, ['a or b']],
  [{ source: 'a[*].b' }, ['a']],
  [{ source: 'a', each: copying('b') }, ['a']],
  [{ source: 'a', with: copying('b') }, ['a.b']],
  [{ source: 'a', parse: true, with: copying('b') }, ['a']],
  [{ source: '$' }, []],
  [{ source: '$query.q' }, []],
  [{ source: 'a', default: 1 }, []],
  [{ source: 'a', when: 'b > 1' }, []],
  [{ source: 'a', guess: 'unsure' }, []],
  [{ constant: 1 }, []],
  [{ expr: 'a.b + _["c d"].trim() + type' }, ['a.b', '["c d"]', 'type']],
  [{ expr: 'a.map(x, x.b + c)' }, ['a']],
  [{ expr: 'has(_.a) ? a : b' }, []],
  [{ expr: "_.?a.orValue('') + b" }, ['b']],
  [{ expr: 'type(a) == string' }, []],
  [{ source: 'a.b' }, [], { source: 'a', types: ['object', 'absent'] }],
  [{ source: 'a.b' }, ['a'], { source: 'a', types: ['object', 'null'] }],
  [{ source: 'a.b' }, ['a.b'], { source: 'a', types: ['object'] }],
  [{ source: 'a.b' }, ['a'], { source: 'a.b', types: ['absent'] }, { source: 'a', types: ['object'] }],
  [{ source: 'a' }, ['a', 'kind'], { source: 'kind', types: ['string'], values: ['x'] }],
])('%j needs %j', (rule, needed, ...expectations) => {
  expect(neededFields(mappingOf({ fields: [{ target: 't', ...rule }], expect: expectations }))).toEqual(
    needed,
  );
});

const candidates = Object.entries({
  short: copying('id'),
  copy: copying('id'),
  mail: copying('id', 'email'),
  phone: copying('id', 'phone'),
}).map(([name, definition]) => ({ name, mapping: mappingOf(definition) }));

test('the most specific mapping that has its fields wins', () => {
  const inputs = [{ id: 1 }, { id: 1, email: null }, { email: 'a' }, [1]];
  expect(inputs.map((input) => pickMapping(candidates, json(input))?.name)).toEqual([
    'short',
    'mail',
    undefined,
    undefined,
  ]);
});

test('a tie names the candidates', () => {
  expect(() => pickMapping(candidates, json({ id: 1, email: 'a', phone: 'b' }))).toThrow(
    expect.objectContaining({ code: 'AMBIGUOUS_MAPPING', message: expect.stringContaining(': mail, phone') }),
  );
});
