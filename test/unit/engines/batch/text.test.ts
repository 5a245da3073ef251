import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { readJson } from '../../../../src/engines/batch/readers/json.js';
import { readLines } from '../../../../src/engines/batch/readers/lines.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { read } from './samples.js';

const CSV = 'name,zip\nJosé,01234\n"King, Ada",\n';
const ROWS = ['{"name":"José","zip":"01234"}', '{"name":"King, Ada","zip":null}'];

async function* inPieces(text, size) {
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe('a table as people save it', () => {
  test.each([
    ['nothing unusual', CSV],
    ['a BOM', `\ufeff${CSV}`],
    ['UTF-16', iconv.encode(CSV, 'utf-16le', { addBOM: true })],
    ['UTF-16 with no BOM', iconv.encode(CSV, 'utf-16be')],
    ['UTF-32', iconv.encode(CSV, 'utf-32le', { addBOM: true })],
    ['a code page', iconv.encode(CSV, 'cp1252'), { encoding: 'windows-1252' }],
    ['a BOM against the option', `\ufeff${CSV}`, { encoding: 'windows-1252' }],
    ['CRLF', CSV.replaceAll('\n', '\r\n')],
    ['CR', CSV.replaceAll('\n', '\r')],
    ['semicolons', 'name;zip\nJosé;01234\nKing, Ada;'],
    ['tabs', 'name\tzip\nJosé\t01234\nKing, Ada\t\n'],
    ['many empty lines first', `${'\n'.repeat(70_000)}name;zip\nJosé;01234\nKing, Ada;`],
    ['sep=', 'sep=:\nname:zip\nJosé:01234\nKing, Ada:\n'],
    ['a named separator', 'name::zip\nJosé::01234\nKing, Ada::\n', { separator: '::' }],
    ['a title', `People\n\n${CSV}`],
    ['a title padded with separators', `People,\n,\n${CSV}`],
    ['rows to skip', `a "b,c\nd,e\n${CSV}`, { skipRows: 2 }],
    ['empty rows', 'name,zip\n\nJosé,01234\n  \n"King, Ada",\n,\n,\n'],
    ['stray spaces', ' name , zip \nJosé , 01234\n "King, Ada" ,\n'],
    ['an empty last column', CSV.replaceAll('\n', ',\n')],
  ])('is read with %s', async (_, content, options = {}) => {
    expect((await read('a.csv', content, options)).rows).toEqual(ROWS);
  });

  test.each(['export', 'export.txt', 'export.xls', 'EXPORT.CSV'])(
    'is read when it is named %s',
    async (name) => {
      expect((await read(name, CSV)).rows).toEqual(ROWS);
    },
  );

  test('says what it decided', async () => {
    const { rows, notices } = await read('a.csv', 'Sales\n\na,a,,a_2\n1,2,3,4\nTotal,2,3,4\n');
    expect(rows[0]).toBe('{"a":"1","a_3":"2","column3":"3","a_2":"4"}');
    expect(notices.join('\n')).toMatch(/:3: read as the header[^]*repeats[^]*no name[^]*:5: .*totals/);
  });

  test('a header with blanks is no title', async () => {
    expect((await read('a.csv', ',name\n0,Ada\n1,Bo\n')).rows[0]).toBe('{"column1":"0","name":"Ada"}');
  });

  test('counts lines through a cell of several, and lets a stray quote be', async () => {
    const { rows, numbers } = await read('a.csv', 'a,b\r\n"x\r\n""y""",1\r\n\r\n5" disk,2\r\n');
    expect(rows).toEqual(['{"a":"x\\n\\"y\\"","b":"1"}', '{"a":"5\\" disk","b":"2"}']);
    expect(numbers).toEqual([2, 5]);
  });

  test('reads numbers only when asked, and exactly', async () => {
    const content = 'a;b;c;d;e\n1.234,50;007;9223372036854775801;10.100.100.200;1.234\n';
    expect((await read('a.csv', content, { decimalComma: true, numbers: true })).rows).toEqual([
      '{"a":1234.50,"b":"007","c":9223372036854775801,"d":"10.100.100.200","e":1234}',
    ]);
    expect((await read('a.csv', content)).rows[0]).toContain('"a":"1.234,50"');
  });

  test('reads a long file across its chunks', async () => {
    const text = `n,note\r\n${'1,"😀\r\né"\r\n'.repeat(20_000)}`;
    const { rows, numbers } = await read('a.csv', iconv.encode(text, 'utf-16le', { addBOM: true }));
    expect([new Set(rows), numbers.at(-1)]).toEqual([new Set(['{"n":"1","note":"😀\\né"}']), 40_000]);
  });
});

describe('JSON', () => {
  test.each([
    [
      'a.json',
      '[\n {"id": 9223372036854775801},\n 1.50, "],"\n]',
      ['{"id":9223372036854775801}', '1.50', '"],"'],
    ],
    ['a.json', '{\n "a": [1]\n}', ['{"a":[1]}']],
    ['a.json', '{"a":1}\n{"a":2}\n', ['{"a":1}', '{"a":2}']],
    ['a.json', '[]', []],
    ['a.jsonl', '[1,2]\n', ['[1,2]']],
    ['a.jsonl', '[\n1,\n2]', ['1', '2']],
    ['a.jsonl', '\ufeff1\r\n\r\nnull', ['1', 'null']],
    ['a', '[1,2]\n', ['1', '2']],
    ['a', '[1]\n[2]\n', ['[1]', '[2]']],
    ['a', '[id],b\n1,2\n', ['{"[id]":"1","b":"2"}']],
  ])('%s with %j is split into rows', async (name, content, rows) => {
    expect((await read(name, content)).rows).toEqual(rows);
  });

  test('a list is split alike wherever its chunks end', async () => {
    const cases = [fc.array(fc.jsonValue()), fc.integer({ min: 1, max: 9 }), fc.nat(2)] as const;
    await fc.assert(
      fc.asyncProperty(...cases, async (items, size, indent) => {
        const rows = [];
        for await (const { value } of readJson(inPieces(JSON.stringify(items, null, indent), size), 'a')) {
          rows.push(compactJson(value));
        }
        expect(rows).toEqual(items.map((item) => JSON.stringify(item)));
      }),
    );
  });
});

test('a CRLF that two chunks share ends one line', async () => {
  const lines = [];
  for await (const batch of readLines(inPieces('a\r\nb\r\rc', 1), 'a')) lines.push(...batch);
  expect(lines.map(({ bytes }) => String(bytes))).toEqual(['a', 'b', '', 'c']);
});

const ENDLESS = 'x'.repeat(17 << 20);

test.each([
  [/a.csv:2: .*not UTF-8.*--encoding/, 'a.csv', iconv.encode(CSV, 'cp1252')],
  [/a.jsonl:2: .*not UTF-8/, 'a.jsonl', iconv.encode('1\n"é"', 'cp1252')],
  [/not a known encoding/, 'a.csv', CSV, { encoding: 'klingon' }],
  [/not ascii/, 'a.csv', CSV, { encoding: 'ascii' }],
  [/could be "," or ";"/, 'a.csv', 'a,b;c\n1,2;3\n'],
  [/a.csv:3: this row has 3 cells and the header on line 1 has 2/, 'a.csv', 'a,b\n1,2\n1,2,3\n'],
  [/a.csv:3: this row has 1 cell and/, 'a.csv', 'a,b\n1,2\n1\n'],
  [/a.csv:2: this row has 2 cells/, 'a.csv', 'price\n1,5\n2,5\n'],
  [/a.csv:3: a quote/, 'a.csv', 'a,b\n1,2\n1,"2\n3,4\n'],
  [/a.csv:2: a quote/, 'a.csv', 'a,b\n1,"2\n3,"4"\n'],
  [/more than 16384 cells/, 'a.csv', ','.repeat(100_000)],
  [/HTML/, 'a.xls', '<html><table>'],
  [/gzip/, 'a.csv', Buffer.from('1f8b0800', 'hex')],
  [/a.json:3: not valid JSON/, 'a.json', '[\n{\n"a" 1}]'],
  [/no NaN/, 'a.jsonl', '{"a":NaN}'],
  [/no comments/, 'a.json', '// a\n[]'],
  [/ends inside the list/, 'a.json', '[{"a":1},'],
  [/expected a value/, 'a.json', '[1,]'],
  [/expected ',' or ']'/, 'a.json', '[1 2]'],
  [/a.jsonl:1: .*longer than 16 MiB/, 'a.jsonl', ENDLESS],
  [/a.csv:2: .*longer than 16 MiB/, 'a.csv', `a\n${ENDLESS}`],
  [/a.json:1: .*larger than 16 MiB/, 'a.json', `["${ENDLESS}`],
])('refuses with %s', async (message, name, content, options = {}) => {
  await expect(read(name, content, options)).rejects.toThrow(message);
});
