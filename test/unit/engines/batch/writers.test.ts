import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { asyncBufferFromFile, parquetMetadataAsync } from 'hyparquet';
import { describe, expect, test } from 'vitest';
import { writeRows } from '../../../../src/engines/batch/transform.js';
import { GROUP_ROWS } from '../../../../src/engines/batch/writers/parquet.js';
import { SAMPLE_ROWS } from '../../../../src/engines/batch/writers/table.js';
import { loadSchema } from '../../../../src/engines/schema/load.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { copying, fileWith, mappingOf, read } from './samples.js';

const AS_IT_IS = mappingOf({ fields: [], others: 'keep' });
const schemaOf = (definition) => loadSchema(fileWith('s.json', definition));
const oneColumn = (v) => schemaOf({ properties: { v } });

/** `rows` are lines of JSON. */
async function write(name, rows, options = {}) {
  const path = join(tempFolder(), name);
  const notices = [];
  const onNotice = (message) => notices.push(message);
  const input = fileWith('in.jsonl', rows.join('\n'));
  const summary = await writeRows(input, path, { mapping: AS_IT_IS, onNotice, ...options }).catch((error) => {
    expect(readdirSync(dirname(path))).toEqual([]);
    throw error;
  });
  return { ...summary, path, notices, text: readFileSync(path, 'utf8') };
}

async function throughParquet(rows, options) {
  const { path, notices } = await write('a.parquet', rows, options);
  const { schema, row_groups: groups } = await parquetMetadataAsync(await asyncBufferFromFile(path));
  const types = schema.slice(1).map((one) => one.converted_type ?? one.logical_type?.type ?? one.type);
  return { rows: (await read('a.parquet', readFileSync(path))).rows, types, groups, notices };
}

test.each([
  ['a.json', {}, '[\n{"a":0.00},\n{"a":9223372036854775801}\n]\n'],
  ['a.JSON', { rows: 0 }, '[]\n'],
  ['a.json', { outFormat: 'jsonl' }, '{"a":0.00}\n{"a":9223372036854775801}\n'],
  ['a.txt', {}, '{"a":0.00}\n{"a":9223372036854775801}\n'],
  ['a.csv', {}, '\ufeffa\r\n0.00\r\n9223372036854775801\r\n'],
  ['a', { outFormat: 'tsv', plainCsv: true }, 'a\r\n0.00\r\n9223372036854775801\r\n'],
])('%s with %j gets its format', async (name, options, text) => {
  expect((await write(name, ['{"a":0.00}', '{"a":9223372036854775801}'], options)).text).toBe(text);
});

describe('CSV', () => {
  const plain = async (rows, options) => (await write('a.csv', rows, { plainCsv: true, ...options })).text;
  const cellsOf = async (values, options) => {
    const rows = values.map((v) => JSON.stringify({ v }));
    const { text } = await write('a.csv', rows, options);
    return parse(text, { bom: true, trim: true, from: 2 }).flat();
  };

  test('tells null from empty text, and writes nested values as JSON', async () => {
    expect(await plain(['{"a":null,"b":"","c":true,"d":[1.0, "x"]}'])).toBe(
      'a,b,c,d\r\n,"",true,"[1.0,""x""]"\r\n',
    );
  });

  test('keeps any text', async () => {
    const unit = fc.constantFrom('a', ' ', '"', ',', ';', '\n', '\r', '\t', '=', 'é', '\u00a0', '語', '😀');
    const texts = fc.sample(fc.string({ unit }), { seed: 1, numRuns: 500 });
    expect(await cellsOf(texts, { plainCsv: true })).toEqual(texts);
  });

  test('guards formulas, but not numbers', async () => {
    const formulas = ['=1+1', '+A1', '-2+3', '@SUM(A1)', '\t1', '\r=1', '  =1', '\u00a0=1', '\0=1', '＝1'];
    const numbers = ['-5', '-0.50', '+4930123', '-1.234,5', '-1e-7', '-', 'a=1', -5.5];
    expect(await cellsOf([...formulas, ...numbers])).toEqual([
      ...formulas.map((text) => `'${text}`),
      ...numbers.map(String),
    ]);
  });

  test('guards the header too, and says so once', async () => {
    const { text, notices } = await write('a.csv', ['{"=a":"=b"}']);
    expect([text, notices]).toEqual(["\ufeff'=a\r\n'=b\r\n", [expect.stringContaining('--plain-csv')]]);
  });

  test('takes its columns from the schema, the mapping and the first rows', async () => {
    const mapping = mappingOf({ ...copying('x'), others: 'keep' });
    expect(await plain(['{"b":1}', '{"a":2}'], { mapping, schema: oneColumn({}) })).toBe(
      'v,f0,b,a\r\n,,1,\r\n,,,2\r\n',
    );
    expect(await plain([], { mapping: mappingOf(copying('x', 'y')) })).toBe('f0,f1\r\n');
  });

  test('a row that fails leaves no part of itself', async () => {
    const rows = ['{"a":"x"}', '{"a":"y","b":"\\ud83d"}', '{"a":"z"}'];
    const mapping = mappingOf(copying('a', 'b'));
    expect(await plain(rows, { mapping, onError: 'null' })).toBe('f0,f1\r\nx,\r\n,\r\nz,\r\n');
  });
});

describe.each(['a.csv', 'a.parquet'])('the table %s', (name) => {
  test('refuses a column that comes too late', async () => {
    const rows = [...Array(SAMPLE_ROWS).fill('{"a":1}'), '{"a":1,"b":2}'];
    await expect(write(name, rows)).rejects.toThrow(/:10001: cannot write b: .* list it in --schema/);
  });

  test('skips only the row whose key cannot be encoded', async () => {
    const { path, failed } = await write(name, ['{"a":"x"}', '{"\\ud83d":1}'], { onError: 'skip' });
    expect([failed, (await read(name, readFileSync(path))).rows]).toEqual([1, ['{"a":"x"}']]);
  });

  test('refuses results that are no rows', async () => {
    await expect(write(name, ['{"a":1}', '[1]'])).rejects.toThrow(/:2: the result is a list/);
    await expect(write(name, ['{}'])).rejects.toThrow(/no fields/);
  });
});

describe('Parquet', () => {
  const point = { type: ['object', 'null'], properties: { constructor: { type: ['integer', 'null'] } } };

  test.each([
    [{ type: 'integer', format: 'int32' }, 'INT32', '-2147483648'],
    [{ type: 'integer' }, 'INT64', '9223372036854775801'],
    [{ type: 'integer' }, 'INT64', '1.0e2', '100'],
    [{ type: 'integer', format: 'uint64' }, 'DECIMAL', '18446744073709551615'],
    [{ type: 'number' }, 'DOUBLE', '0.10000000000000001', '0.1'],
    [{ type: 'number', format: 'float' }, 'FLOAT', '0.1'],
    [{ type: 'number', multipleOf: 0.25 }, 'DECIMAL', '-0.5', '-0.50'],
    [{ type: 'number', format: 'decimal', precision: 4, scale: 2 }, 'DECIMAL', '0.00'],
    [{ anyOf: [{ type: 'boolean' }, { type: 'null' }] }, 'BOOLEAN', 'false'],
    [{ anyOf: [{ type: 'string', format: 'date' }, { type: 'string' }] }, 'UTF8', '"soon"'],
    [{ type: ['string', 'integer'] }, 'JSON', '"7"'],
    [{ type: 'string', format: 'date' }, 'DATE', '"1969-12-31"'],
    [{ type: 'string', format: 'iso-date-time' }, 'TIMESTAMP', '"2024-02-29T18:00:00.000001"'],
    [
      { type: 'string', format: 'date-time' },
      'TIMESTAMP',
      '"2024-01-01T00:00:00+05:30"',
      '"2023-12-31T18:30:00Z"',
    ],
    [{ type: 'object' }, 'JSON', '{"a":[1.50]}'],
    [{ type: 'array', items: point }, 'LIST', '[{"constructor":1},null,{"constructor":null}]'],
  ])('%j is a column of %s', async (schema, type, given, back = given) => {
    const { rows, types } = await throughParquet([`{"v":${given}}`, '{}'], { schema: oneColumn(schema) });
    expect([types[0], rows]).toEqual([type, [`{"v":${back}}`, '{"v":null}']]);
  });

  test('takes the types of the short form', async () => {
    const names = ['int32', 'int64', 'float32', 'float64', 'decimal(9, 2)', 'decimal', 'date', 'datetime'];
    const schema = schemaOf({ columns: names.map((type, at) => ({ name: `c${at}`, type })) });
    const { types, rows } = await throughParquet(['{"c4":1.5}'], { schema });
    expect(types.join(' ')).toBe('INT32 INT64 FLOAT DOUBLE DECIMAL DECIMAL DATE TIMESTAMP');
    expect(rows[0]).toContain('"c4":1.50,');
  });

  test('follows references, and ends a recursive one', async () => {
    const node = { type: 'object', properties: { next: { $ref: '#/definitions/node' } } };
    const schema = schemaOf({ allOf: [{ $ref: '#/definitions/node' }], definitions: { node } });
    const row = `${'{"next":'.repeat(12)}{}${'}'.repeat(12)}`;
    expect((await throughParquet([row], { schema })).rows).toEqual([row]);
  });

  test.each([
    [{ type: 'integer' }, '9223372036854775808', /no int64/],
    [{ type: 'number' }, '9007199254740993', /would round/],
    [{ type: 'number' }, '1e-999999999', /would round/],
    [{ type: 'number', format: 'float' }, '1e39', /too large/],
    [{ type: 'number', format: 'decimal', precision: 4, scale: 2 }, '0.125', /decimal\(4, 2\)/],
    [{ type: 'number', format: 'decimal', precision: 4, scale: 2 }, '100', /decimal\(4, 2\)/],
    [{ type: 'string', format: 'date-time' }, '"2024-01-01T00:00:00.0000001Z"', /microseconds/],
    [{ type: 'string' }, '"\\ud83d"', /surrogate/],
    [point, '{"y":1}', /v.y: the schema does not list/],
  ])('%j refuses %s', async (schema, value, message) => {
    const rows = ['{"other":1}', `{"v":${value}}`];
    await expect(write('a.parquet', rows, { schema: oneColumn(schema) })).rejects.toThrow(
      new RegExp(`:2: cannot write .*${message.source}`),
    );
  });

  test('refuses to mix times with and without a zone', async () => {
    const schema = oneColumn({ type: 'string', format: 'iso-date-time' });
    const rows = ['{"v":"2024-01-01T00:00:00Z"}', '{"v":"2024-01-01T00:00:00"}'];
    await expect(write('a.parquet', rows, { schema })).rejects.toThrow(/:2: .*without a zone/);
  });

  test('rounds to a float that the schema names, and says so once', async () => {
    const schema = oneColumn({ type: 'number', format: 'double' });
    const { rows, notices } = await throughParquet(Array(2).fill('{"v":9007199254740993}'), { schema });
    expect([rows[0], notices]).toEqual(['{"v":9007199254740992}', [expect.stringContaining('rounded')]]);
  });

  test('with no schema, takes the types that keep the first rows exact', async () => {
    const given = [
      '{"a":"007","b":true,"c":9223372036854775801,"d":1,"e":1,"f":0.5,"g":[1],"h":null}',
      '{"a":null,"b":null,"c":-1,"d":1.5,"e":"1","f":9223372036854775801,"g":{},"h":null}',
    ];
    const { rows, types } = await throughParquet(given);
    expect([types.join(' '), rows]).toEqual(['UTF8 BOOLEAN INT64 DOUBLE JSON JSON JSON UTF8', given]);
  });

  test('with no schema, fails a later row that does not fit', async () => {
    const rows = [...Array(SAMPLE_ROWS).fill('{"a":1}'), '{"a":1.5}'];
    await expect(write('a.parquet', rows)).rejects.toThrow(/:10001: cannot write a: .*state it in --schema/);
  });

  test('ends a row group of short rows by their count, and leaves out all of a row that fails', async () => {
    const given = Array.from({ length: GROUP_ROWS + 1 }, (_, at) => `{"a":${at},"v":1}`);
    const schema = schemaOf({ properties: { a: { type: 'integer' }, v: { type: 'integer' } } });
    const tooLarge = '{"a":-1,"v":1e30}';
    const { rows, groups } = await throughParquet(given.toSpliced(-2, 0, tooLarge), {
      schema,
      onError: 'skip',
    });
    expect([groups.length, rows.join() === given.join()]).toEqual([2, true]);
  });

  test('writes a large output in several row groups', async () => {
    const given = ['a', 'b', 'c'].map((letter) => `{"v":"${letter.repeat(4 << 20)}"}`);
    const { rows, groups } = await throughParquet(given);
    expect([groups.length, rows.join() === given.join()]).toEqual([2, true]);
  });
});
