import { expect, test } from 'vitest';
import { loadSchema } from '../../../../src/engines/schema/load.js';
import { fileWith, json } from './samples.js';

test('the short form stands for a JSON Schema', () => {
  const columns = '[{ name: id, type: int, required: true }, { name: born, type: date }]';
  const schema = loadSchema(fileWith('s.yaml', `name: people\ncolumns: ${columns}`));
  const values = [
    { id: 1 },
    { id: 1, born: null },
    {},
    { id: null },
    { id: 1, born: '1/2/03' },
    { id: 1, x: 1 },
  ];
  expect(values.map((value) => schema.violation(json(value)))).toEqual([
    undefined,
    undefined,
    "$ must have required property 'id'",
    'id must be integer',
    'born must match format "date"',
    'x is not allowed',
  ]);
});

test('the short form keeps its released version, by which mappings are stored', () => {
  const types =
    'string integer number decimal boolean date datetime array object str text int float bool timestamp';
  const columns = types.split(' ').map((type, at) => ({ name: type, type, required: at % 2 === 0 }));
  expect(loadSchema(fileWith('s.json', { name: 'all', columns })).version).toBe(
    'f0973bb2b315e2134711b890fb892e16',
  );
});

test('a JSON Schema is taken as it is', () => {
  expect(loadSchema(fileWith('s.json', { type: 'array' })).violation(json(1))).toBe('$ must be array');
});

test.each([
  ['name: a\ncolums: []', 's.yaml:2:1: colums: unknown key; did you mean "columns"?'],
  ['name: a\ncolumns: []', 's.yaml:2:1: columns: expected a list'],
  ['columns:\n  - name: a\n    type: strng', 's.yaml:3:5: columns[0].type: expected one of string'],
  ['columns:\n  - name: a', 's.yaml:2:5: columns[0]: "type" is missing'],
  ['columns:\n  - a', 's.yaml:2:5: columns[0]: expected an object'],
  ['columns:\n  - { name: a, type: int, required: 1 }', 'columns[0].required: expected true or false'],
  [
    'columns:\n  - { name: a, type: int }\n  - { name: a, type: int }',
    's.yaml:3:7: columns[1].name: an earlier',
  ],
  ['type: strng', 's.yaml:1:1: not a usable JSON Schema'],
])('%j is a mistake', (text, message) => {
  expect(() => loadSchema(fileWith('s.yaml', text))).toThrow(message);
});
