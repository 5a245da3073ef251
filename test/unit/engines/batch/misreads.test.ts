// Each input here could be read in a wrong way without any error.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readJsonLists } from '../../../../src/engines/batch/readers/json-lists.js';
import { mapRows } from '../../../../src/engines/batch/transform.js';
import { Document } from '../../../../src/foundation/json/document.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { copying, fileWith, mappingOf, read } from './samples.js';

async function run(name, content, options) {
  const result = { rows: [], notices: [] };
  const onNotice = (message) => result.notices.push(message);
  for await (const { value } of mapRows(fileWith(name, content), { ...options, onNotice }))
    result.rows.push(compactJson(value));
  return result;
}

describe("JSON without the mapping's sources", () => {
  const mapping = mappingOf(copying('a'));
  const optional = mappingOf({ fields: [{ target: 't', source: 'a', default: 0 }] });

  test.each([
    ['{"data":[{"a":1},{"a":2}]}', /reads a, but this row has only data; .* --rows-at data$/],
    ['{"n":[1],"x y":{"items":[{"a":1}]}}', /--rows-at '\["x y"\].items'$/],
    ['{"A":1}\n{"b":2}', /:1: the mapping reads a, but this row has only A$/],
    ['{"data":[{"a":1}]}', /--rows-at data$/, { mapping: optional }],
    ['{"data":[{"a":1}]}', /reads data.a, but/, { mapping: mappingOf(copying('data.a')) }],
  ])('%s is refused', async (content, message, options = {}) => {
    await expect(run('a.json', content, { mapping, onError: 'skip', ...options })).rejects.toThrow(message);
  });

  test('gets a notice if it is a wrapper that shares a key with its rows', async () => {
    const both = mappingOf(copying('id', 'n'));
    const notices = async (content) => (await run('a.json', content, { mapping: both })).notices;
    expect(await notices('{"id":"ok","data":[{"id":1,"n":2}]}')).toEqual([
      expect.stringMatching(/lacks n; .* --rows-at data$/),
    ]);
    expect(await notices('{"id":1,"n":2,"parts":[{"id":3,"n":4}]}')).toEqual([]);
  });

  test('gets one notice if other rows have them, or the rules are optional', async () => {
    expect(await run('a.jsonl', '{}\n{"a":1}\n{}', { mapping })).toEqual({
      rows: ['{}', '{"f0":1}', '{}'],
      notices: [expect.stringContaining(':1: the mapping reads a')],
    });
    expect((await run('a.json', '{"b":1}', { mapping: optional })).rows).toEqual(['{"t":0}']);
  });
});

describe('rowsAt', () => {
  test('finds the list wherever the chunks end, and whatever surrounds it', async () => {
    const other = fc.jsonValue({ maxDepth: 3 });
    const cases = [fc.array(other), other, fc.string(), fc.integer({ min: 1, max: 9 }), fc.nat(2)] as const;
    const property = fc.asyncProperty(...cases, async (items, noise, key, size, indent) => {
      const page = {
        before: { data: { [key]: [noise] } },
        data: { [`${key}_`]: noise, [key]: items },
        noise,
      };
      const bytes = Buffer.from(`${JSON.stringify(page, null, indent)}\n`.repeat(2));
      async function* pieces() {
        for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
      }
      const rows = [];
      for await (const { value } of readJsonLists(pieces(), 'a', `data[${JSON.stringify(key)}]`))
        rows.push(compactJson(value));
      expect(rows).toEqual([...items, ...items].map((item) => JSON.stringify(item)));
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });

  test('follows [*], and counts lines', async () => {
    const result = await read('a.json', '[{"r":[\n1,\n2]},\n{"r":[3]}]', { rowsAt: '[*].r' });
    expect(result).toMatchObject({ rows: ['1', '2', '3'], numbers: [2, 3, 4] });
  });

  test.each([
    ['a.json', '{"rows":[],"data":null}', /no list at data; there are lists at rows/],
    ['a.jsonl', '{"data":[1]}\n{"error":"x"}', /:2: .* no list at data/],
    ['a.json', '{"data":[1],"next":', /cut short/],
    ['a.csv', 'a\n1', /only for JSON/],
  ])('refuses %s with %s', async (name, content, message) => {
    await expect(read(name, content, { rowsAt: 'data' })).rejects.toThrow(message);
  });
});

describe('a table with no header', () => {
  test.each([
    '7,Ann,1.5\n8,Bo,3',
    'A-1,Ann\nA-22,Bo',
    'Ann,a@x.test\nBo,b@x.test',
    'Ann,red\nBo,red',
    '7,Ann',
  ])('%j gets a notice', async (content) => {
    expect((await read('a.csv', content)).notices[0]).toContain('--no-header');
    expect((await read('a.csv', content, { header: true })).notices.join()).not.toContain('header');
  });

  test.each(['id,2024\n1,5', 'name,Q1\nAnn,5', 'a,b\nx,y\na,b'])(
    'is not suspected in %j',
    async (content) => {
      expect((await read('a.csv', content)).notices.join()).not.toContain('--no-header');
    },
  );

  test('is read on request', async () => {
    expect((await read('a.csv', '7,Ann', { header: false })).rows).toEqual([
      '{"column1":"7","column2":"Ann"}',
    ]);
    expect(await read('a.csv', 'no,x\n7,Ann', { columns: ['id', 'name'] })).toMatchObject({
      rows: ['{"id":"no","name":"x"}', '{"id":"7","name":"Ann"}'],
      notices: [expect.stringContaining('looks like a header')],
    });
  });
});

describe('numbers', () => {
  const mapping = mappingOf({ fields: [{ target: 'n', source: 'n', type: 'number' }] });
  const table = (...cells) => `x|n\n${cells.map((cell) => `a|${cell}\n`).join('')}`;
  const runOn = (cells, options) => run('a.csv', table(...cells), { mapping, separator: '|', ...options });

  test.each([
    ['1,234.50', 'decimalPoint', '1234.50'],
    ['-1,234,567', 'decimalPoint', '-1234567'],
    ['12,34,567.8', 'decimalPoint', '1234567.8'],
    ["1'234.5", 'decimalPoint', '1234.5'],
    ['1 234,5', 'decimalComma', '1234.5'],
    ['(1,234.50)', 'decimalPoint', '-1234.50'],
    ['\u22127', 'decimalPoint', '-7'],
    ['7,50-', 'decimalComma', '-7.50'],
    ['0,125', 'decimalComma', '0.125'],
  ])('%s names the option %s, which reads it', async (cell, option, number) => {
    const flag = option.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`);
    await expect(runOn([cell])).rejects.toThrow(`; --${flag} reads "${cell}" as ${number}`);
    expect(await runOn([cell], { [option]: true })).toEqual({ rows: [`{"n":${number}}`], notices: [] });
  });

  test('that are missing name a rule that works', async () => {
    await expect(runOn(['N/A'])).rejects.toThrow('values: {"N/A": null} and unlisted: keep');
    const rule = { target: 'n', source: 'n', type: 'number', values: { 'N/A': null }, unlisted: 'keep' };
    const { rows } = await runOn(['N/A', '7'], { mapping: mappingOf({ fields: [rule] }) });
    expect(rows).toEqual(['{"n":null}', '{"n":7}']);
  });

  test('that are ambiguous get both readings', async () => {
    await expect(runOn(['1,234'])).rejects.toThrow(
      '1234 with --decimal-point, and 1.234 with --decimal-comma',
    );
    const both = [expect.stringContaining('1.200 with --decimal-point, and 1200 with --decimal-comma')];
    expect((await runOn(['950', '1.200'])).notices).toEqual(both);
    expect((await runOn(['9.5', '1.200'], { decimalComma: true })).notices).toEqual(both);
    expect((await runOn(['9.5', '1.200'])).notices).toEqual([]);
    expect((await runOn(['950', '1.200'], { decimalPoint: true })).notices).toEqual([]);
  });
});

describe('a column', () => {
  const mapping = mappingOf(copying('order_id'));

  test.each(['Order Id', 'orderID', 'ORDER-ID', 'Order Id,ORDER_ID'])('is found in %s', async (header) => {
    const cells = header.includes(',') ? 'other,x' : 'x';
    expect((await run('a.csv', `${header}\n${cells}`, { mapping })).rows).toEqual(['{"f0":"x"}']);
  });

  test('is not guessed between rivals, nor taken for one with another sign', async () => {
    await expect(run('a.csv', 'Order Id,OrderId\na,b', { mapping })).rejects.toThrow('could be the column');
    const options = { mapping: mappingOf(copying('price', 'q11')) };
    await expect(run('a.csv', 'Price %,Q1.1\na,b', options)).rejects.toThrow('the mapping reads price, q11');
  });
});

describe('a folder of mappings with reader options', () => {
  const tagged = (tag, reader, source) => ({ reader, fields: [{ target: tag, source }] });
  const registry = () =>
    tempFolder({
      'latin.json': tagged('latin', { encoding: 'windows-1252', decimalComma: true }, 'Größe'),
      'japan.json': tagged('japan', { encoding: 'shift_jis', separator: 'tab' }, '数量'),
      'bare.json': tagged('bare', { columns: ['p', 'q'] }, 'q'),
      'paged.json': tagged('paged', { rowsAt: 'data' }, 'a'),
      'plain.json': tagged('plain', undefined, 'Größe'),
    });

  test.each([
    [Buffer.from('Größe;x\n1,5;y', 'latin1'), '{"latin":"1.5"}'],
    ['Größe;x\n1,5;y', '{"plain":"1,5"}'],
    [Buffer.from('909497ca0a37', 'hex'), '{"japan":"7"}'],
    ['7,Ann', '{"bare":"Ann"}'],
    ['{"data":[{"a":1}]}', '{"paged":1}'],
  ])('chooses for file %#', async (content, row) => {
    expect((await run('export', content, { registry: registry() })).rows).toEqual([row]);
  });

  test('says why none fits', async () => {
    await expect(run('a.csv', 'x,y,z\n1,2,3', { registry: registry() })).rejects.toThrow(
      /no mapping .* bare.json cannot read it .*3 cells/,
    );
  });

  test('yields to a flag, and names a mistake', async () => {
    const mapping = mappingOf(tagged('t', { decimalComma: true }, 'n'));
    expect((await run('a.csv', 'n\n"1,234"', { mapping, decimalPoint: true })).rows).toEqual([
      '{"t":"1234"}',
    ]);
    expect(() => mappingOf(tagged('t', { seperator: ';' }, 'n'))).toThrow('did you mean "separator"');
  });
});

describe('Parquet', () => {
  // PyArrow wrote these: the number 1234567 with page checksums, and INT96 times in the years 9999, 290000 and 1970.
  const CHECKSUMMED =
    'UEFSMRUEFRAVEBX15vHSCDwVAhUAEgAAh9YSAAAAAAAVBhUKFQoV2q7W+gZMFQIVABUCFRAVBBUAEhwAAAACAQECABUEGSw1ABgGc2NoZW1hFQIAFQQlAhgBbgAWAhkcGRwmABwVBBk1AAYQGRgBbhUAFgIWfhZ+JkAmCCksFQQVABUCABUAFRAVAgA8KQYZJgACAAAAFn4WAiYIFn4AKCBwYXJxdWV0LWNwcC1hcnJvdyB2ZXJzaW9uIDI3LjAuMBkcHAAAAIQAAABQQVIx';
  const INT96 =
    'UEFSMRUEFUgVSEwVBhUAEgAAAOApktIJAAAs/lEAAGCWYE5LAACVe2oGAAAAAAAAAACMPSUAFQYVDBUMXBUGFQAVBhUQFQQVABIcAAAABgECAyQAFQQZLDUAGAZzY2hlbWEVAgAVBiUCGAF0ABYGGRwZHCYAHBUGGTUABhAZGAF0FQAWBhagARagASZsJggpLBUEFQAVAgAVABUQFQIAPCkGGSYABgAAABagARYGJggWoAEAKCBwYXJxdWV0LWNwcC1hcnJvdyB2ZXJzaW9uIDI3LjAuMBkcHAAAAIgAAABQQVIx';

  test('with a wrong checksum is refused', async () => {
    const content = Buffer.from(CHECKSUMMED, 'base64');
    expect((await read('a.parquet', content)).rows).toEqual(['{"n":1234567}']);
    content[content.indexOf('87d612', 'hex')] ^= 1;
    await expect(read('a.parquet', content)).rejects.toThrow('the column "n" has a wrong checksum');
  });

  test('fails only the row whose year cannot be written', async () => {
    const options = { mapping: mappingOf(copying('t')), onError: 'null' };
    expect((await run('a.parquet', Buffer.from(INT96, 'base64'), options)).rows).toEqual([
      '{"f0":"9999-12-31T03:00:00Z"}',
      'null',
      '{"f0":"1970-01-01T00:00:00Z"}',
    ]);
  });
});

describe('a message names the remedy', () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  const indented = (depth) =>
    Array.from({ length: depth }, (_, level) => `${' '.repeat(level)}a:\n`).join('');

  test.each([
    ['a.json', nested(101)],
    ['a.yaml', nested(3000)],
    ['a.yaml', indented(3000)],
    ['a.yaml', '- '.repeat(3000)],
  ])('for deep document %#', (name, text) => {
    expect(() => Document.parse(text, name)).toThrow(/:\d+:\d+: .*deeper than 100 levels.*flatten/);
  });

  test.each([
    ['a.json', '{"a": 1,\n}', /:2:1: remove the comma/],
    ['a.json', '{"a": None}', /true, false and null/],
    ['a.yaml', 'a:\u00a01\nb: 2', /no-break space/],
  ])('for a mistake in %s: %j', (name, text, message) => {
    expect(() => Document.parse(text, name)).toThrow(message);
  });

  test('for a deep row, and 100 levels are allowed', async () => {
    await expect(read('a.jsonl', nested(101))).rejects.toThrow(/deeper than 100 levels.*flatten/);
    for (const text of [nested(100), `${indented(100).trimEnd()} 1`])
      expect(() => Document.parse(text, 'a.yaml')).not.toThrow();
  });

  test.each(['```json\n[{"a":1}]\n```\n', 'Here it is:\n\n```\n{"a":1}\n```\n'])('for %j', async (text) => {
    const message = /:[13]:.* Markdown code fence; remove/;
    for (const name of ['a.json', 'a.yaml']) expect(() => Document.parse(text, name)).toThrow(message);
    for (const name of ['a.json', 'a.csv', 'a']) await expect(read(name, text)).rejects.toThrow(message);
  });
});

test('UTF-8 is not garbled by a code page that was named for it', async () => {
  await expect(read('a.csv', 'name\nJosé\n', { encoding: 'windows-1252' })).rejects.toThrow('it is UTF-8');
});

test('a code page is kept for text that is UTF-8 only by accident', async () => {
  const content = Buffer.from('a\nNESCAFÉ®\n', 'latin1');
  const { rows } = await run('a.csv', content, {
    mapping: mappingOf(copying('a')),
    encoding: 'windows-1252',
  });
  expect(rows).toEqual(['{"f0":"NESCAFÉ®"}']);
});

describe('a repeated header', () => {
  const mapping = mappingOf(copying('a'));

  test.each([1, 40])('is skipped with one notice, in files of %i rows that were joined', async (count) => {
    const { rows, notices } = await run('a.csv', `\ufeff"a",b\n${'1,2\n'.repeat(count)}`.repeat(3), {
      mapping,
    });
    expect(rows).toEqual(Array(count * 3).fill('{"f0":"1"}'));
    expect(notices).toEqual([expect.stringContaining(`:${count + 2}: this row repeats the header`)]);
  });

  test('in another order stops the run, because the rows below it would be misread', async () => {
    await expect(run('a.csv', 'a,b\n1,2\nb,a\n2,1\n', { mapping, onError: 'skip' })).rejects.toThrow(
      /:3: .*another order/,
    );
  });

  test.each([['a,b\na,c\n'], ['a\na\n'], ['a,b\n', { columns: ['a', 'b'] }]])(
    'is not seen in %j',
    async (content, options = {}) => {
      expect((await run('a.csv', content, { mapping, ...options })).rows).toEqual(['{"f0":"a"}']);
    },
  );
});

describe('a table of only words', () => {
  const keep = mappingOf({ others: 'keep', fields: [] });
  const optional = mappingOf({ fields: [{ target: 't', source: 'name', default: '' }] });

  test.each([keep, optional])('gets a notice if the mapping does not confirm its header', async (mapping) => {
    const { notices } = await run('a.csv', 'Ann,Paris\nBo,Rome\n', { mapping });
    expect(notices).toEqual([expect.stringMatching(/Ann, Paris.*--no-header/)]);
  });

  test.each([
    ['Name,City', { mapping: optional }],
    ['Name,City', { mapping: keep, header: true }],
    ['name,city', { mapping: keep }],
  ])('gets none below %s if something does', async (header, options) => {
    expect((await run('a.csv', `${header}\nBo,Rome\n`, options)).notices).toEqual([]);
  });
});
