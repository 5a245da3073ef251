// PyArrow shares no code with the library that writes Sqoin's Parquet files.
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { sqoin } from '../../harness/sqoin.js';

const READ = `
import json, pyarrow.parquet as pq
table = pq.read_table("out.parquet")
table.validate(full=True)
spell = lambda value: json.dumps(value, default=str, ensure_ascii=False, separators=(",", ":"))
print(json.dumps({name: [str(table[name].type), *map(spell, table[name].to_pylist())] for name in table.column_names}))
`;

const item = { type: ['object', 'null'], properties: { n: { type: 'integer' } } };

/** Each column has its schema, the value given, and the type and value that PyArrow must see. */
const COLUMNS = {
  small: [{ type: 'integer', format: 'int32' }, '-7', 'int32', '-7'],
  id: [{ type: 'integer' }, '9223372036854775801', 'int64', '9223372036854775801'],
  ratio: [{ type: 'number', format: 'double' }, '0.1', 'double', '0.1'],
  single: [{ type: 'number', format: 'float' }, '0.5', 'float', '0.5'],
  price: [
    { type: 'number', format: 'decimal', precision: 9, scale: 2 },
    '0.00',
    'decimal128(9, 2)',
    '"0.00"',
  ],
  wide: [
    { type: 'number', format: 'decimal' },
    '-12345678901234567890.5',
    'decimal128(38, 9)',
    '"-12345678901234567890.500000000"',
  ],
  paid: [{ type: 'boolean' }, 'true', 'bool', 'true'],
  name: [{ type: 'string' }, `"${'Größe😀'.repeat(9)}"`, 'string', `"${'Größe😀'.repeat(9)}"`],
  day: [{ type: 'string', format: 'date' }, '"1969-12-31"', 'date32[day]', '"1969-12-31"'],
  local: [
    { type: 'string', format: 'iso-date-time' },
    '"2024-02-29T18:00:00.000001"',
    'timestamp[us]',
    '"2024-02-29 18:00:00.000001"',
  ],
  instant: [
    { type: 'string', format: 'date-time' },
    '"2024-01-01T00:00:00+05:30"',
    'timestamp[us, tz=UTC]',
    '"2023-12-31 18:30:00+00:00"',
  ],
  lines: [
    { type: 'array', items: { type: 'array', items: item } },
    '[[{"n":1},null,{}],[]]',
    'list<element: list<element: struct<n: int64>>>',
    '[[{"n":1},null,{"n":null}],[]]',
  ],
  free: [{ type: 'object' }, '{"a":1.50}', 'extension<arrow.json>', '"{\\"a\\":1.50}"'],
};

const each = (pick) => Object.fromEntries(Object.entries(COLUMNS).map(([name, row]) => [name, pick(row)]));

test.skipIf(!tools.pyarrow)('PyArrow reads each type of column', async () => {
  const row = Object.entries(COLUMNS).map(([name, [, value]]) => `"${name}":${value}`);
  const cwd = tempFolder({
    'in.jsonl': `{${row.join()}}\n{}\n`,
    'm.json': { fields: [], others: 'keep' },
    's.json': { properties: each(([schema]) => schema) },
  });
  const args = 'transform --mapping m.json --schema s.json --out out.parquet in.jsonl'.split(' ');
  expect(await sqoin(args, { cwd })).toMatchObject({ code: 0, stderr: '' });
  const env = { ...process.env, PYTHONPATH: tools.pyarrow };
  expect(JSON.parse(execFileSync('python3', ['-c', READ], { cwd, env, encoding: 'utf8' }))).toEqual(
    each(([, , type, value]) => [type, value, 'null']),
  );
});
