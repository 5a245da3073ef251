import { deflateRawSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { read, workbook } from './samples.js';

const formatted = (v, z) => ({ t: 'n', v, z });

describe.each(['xlsx', 'xls'])('%s', (type) => {
  test('reads each kind of cell, below a title', async () => {
    const cells = {
      text: ' José ',
      number: 19.99,
      flag: true,
      empty: null,
      zip: formatted(501, '00000'),
      day: formatted(45335, 'dd/mm/yyyy'),
      moment: formatted(45335.5625, 'm/d/yy h:mm'),
      time: formatted(0.75, 'h:mm'),
      span: formatted(1.5, '[h]:mm'),
      error: { t: 'e', v: 0x07 },
    };
    const content = workbook({ S: [['Report'], [], Object.keys(cells), Object.values(cells)] }, type);
    const { rows, numbers } = await read(`a.${type}`, content);
    expect(numbers).toEqual([4]);
    expect(JSON.parse(rows[0])).toEqual({
      text: 'José',
      number: 19.99,
      flag: true,
      empty: null,
      zip: '00501',
      day: '2024-02-13',
      moment: '2024-02-13T13:30:00',
      time: '18:00:00',
      span: '36:00:00',
      error: '#DIV/0!',
    });
  });

  test('counts days from 1904 where the workbook does', async () => {
    const content = workbook({ S: [['d'], [formatted(1, 'yyyy-mm-dd')]] }, type, {
      WBProps: { date1904: true },
    });
    expect((await read('renamed.csv', content)).rows).toEqual(['{"d":"1904-01-02"}']);
  });

  test('picks a sheet', async () => {
    const content = workbook({ Empty: [], One: [['a'], [1]], Two: [['a'], [2]] }, type);
    expect(await read('a', content)).toMatchObject({
      rows: ['{"a":1}'],
      notices: [expect.stringMatching(/"Two"/)],
    });
    for (const sheet of ['two', '3']) expect((await read('a', content, { sheet })).rows).toEqual(['{"a":2}']);
    await expect(read('a', content, { sheet: 'x' })).rejects.toThrow('it has "Empty", "One", "Two"');
  });

  test('refuses one that is cut short', async () => {
    const content = workbook({ S: [['a'], [1]] }, type).subarray(0, 600);
    await expect(read(`a.${type}`, content)).rejects.toMatchObject({ code: 'INVALID_WORKBOOK' });
  });
});

test('refuses a formula that was never worked out', async () => {
  const content = workbook({
    S: [
      ['a', 'b'],
      [1, { t: 'n', f: 'A2*2' }],
    ],
  });
  await expect(read('a.xlsx', content)).rejects.toThrow(/row 2: the formula in column 2/);
});

test('refuses a zip bomb, whatever size it states', async () => {
  const packed = deflateRawSync(Buffer.alloc(129 << 20));
  const [header, entry, end] = [30, 46, 22].map((length) => Buffer.alloc(length));
  header.write('504b0304', 'hex');
  header.writeUInt16LE(8, 8);
  end.write('504b0506', 'hex');
  end.writeUInt16LE(1, 8);
  end.writeUInt32LE(header.length + packed.length, 16);
  for (const stated of [1, 2 ** 31]) {
    header.writeUInt32LE(stated, 22);
    const bomb = Buffer.concat([header, packed, entry, end]);
    await expect(read('a.xlsx', bomb)).rejects.toThrow('unpacks to more than 128 MiB');
  }
});

describe('Parquet', () => {
  const column = (name, type, more = {}) => ({ name, type, repetition_type: 'OPTIONAL', ...more });
  const decimal = (scale, precision) => ({ converted_type: 'DECIMAL', scale, precision });
  const timestamp = (unit, isAdjustedToUTC) => ({
    logical_type: { type: 'TIMESTAMP', unit, isAdjustedToUTC },
  });

  test.each([
    [[column('v', 'INT64')], 9223372036854775801n, '9223372036854775801'],
    [[column('v', 'INT64', decimal(2, 18))], 123456789012345610n, '1234567890123456.10'],
    [
      [column('v', 'FIXED_LEN_BYTE_ARRAY', { type_length: 16, ...decimal(4, 38) })],
      -12345678901234567890123n,
      '-1234567890123456789.0123',
    ],
    [[column('v', 'FLOAT')], 0.1, '0.1'],
    [[column('v', 'DOUBLE')], NaN, '"NaN"'],
    [[column('v', 'INT32', { converted_type: 'DATE' })], 19766, '"2024-02-13"'],
    [
      [column('v', 'INT64', timestamp('NANOS', true))],
      1700000000123456789n,
      '"2023-11-14T22:13:20.123456789Z"',
    ],
    [[column('v', 'INT64', timestamp('MICROS', false))], -500000n, '"1969-12-31T23:59:59.500"'],
    [[column('v', 'BYTE_ARRAY', { converted_type: 'UTF8' })], 'José', '"José"'],
    [[column('v', 'BYTE_ARRAY', { converted_type: 'JSON' })], { a: [1] }, '{"a":[1]}'],
    [[column('v', 'BYTE_ARRAY')], new Uint8Array([255, 0]), '"/wA="'],
    [
      [
        column('v', undefined, { converted_type: 'LIST', num_children: 1 }),
        { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
        column('element', undefined, { num_children: 1 }),
        column('price', 'INT64', decimal(2, 18)),
      ],
      [{ price: 5n }],
      '[{"price":0.05}]',
    ],
  ])('keeps value %# exact', async (elements, value, text) => {
    const schema = [{ name: 'root', num_children: 1 }, ...elements];
    const content = parquetWriteBuffer({ schema, columnData: [{ name: 'v', data: [value, null] }] });
    expect((await read('a.parquet', Buffer.from(content))).rows).toEqual([`{"v":${text}}`, '{"v":null}']);
  });

  test('reads an empty LZ4 block', async () => {
    // A block that has only literals is its length, followed by the bytes.
    const LZ4_RAW = (bytes) => Uint8Array.of(bytes.length << 4, ...bytes);
    const columnData = [{ name: 'v', data: [null], type: 'STRING', encoding: 'RLE_DICTIONARY' }];
    const content = parquetWriteBuffer({ columnData, codec: 'LZ4_RAW', compressors: { LZ4_RAW } });
    expect((await read('a.parquet', Buffer.from(content))).rows).toEqual(['{"v":null}']);
  });

  test('reads every row group, and refuses a file that is cut short', async () => {
    const data = Array.from({ length: 25 }, (_, index) => index + 1);
    const content = Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'n', data }], rowGroupSize: 10 }));
    expect(await read('a', content)).toMatchObject({ rows: data.map((n) => `{"n":${n}}`), numbers: data });
    await expect(read('a.parquet', content.subarray(0, -9))).rejects.toThrow(/cannot read .* as Parquet/);
  });
});
