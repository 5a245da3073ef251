import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { start } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { SQOIN, sqoin } from '../../harness/sqoin.js';
import { workbook } from '../../unit/engines/batch/samples.js';

const FILES = {
  'm.json': { fields: [{ target: 'n', source: 'a', type: 'number' }] },
  'in.jsonl': '{"a":1.50}\n{"a":"x"}\n{broken\n{"a":9223372036854775801}\n',
};
const LAST = '{"n":9223372036854775801}\n';

const transform = (args, cwd = tempFolder(FILES), env = {}) =>
  sqoin(['transform', '--mapping', 'm.json', ...args], { cwd, env });

const startPiped = (args, cwd = tempFolder(FILES)) =>
  start(process.execPath, [SQOIN, 'transform', '--mapping', 'm.json', ...args], { cwd, input: null });

test.each([
  [[], 1, '{"n":1.50}\n', /^sqoin: in.jsonl:2: a: expected a number.*\n$/],
  [['--on-error', 'null'], 0, `{"n":1.50}\nnull\nnull\n${LAST}`, /:2: [^]*:3: [^]*2 of 4 rows failed/],
  [['--on-error', 'skip'], 0, `{"n":1.50}\n${LAST}`, /2 of 4/],
  [['--rows', '1'], 0, '{"n":1.50}\n', /^$/],
  [['--rows', '1', '--out-format', 'csv', '--plain-csv'], 0, 'n\r\n1.50\r\n', /^$/],
  [['--rows', 'x'], 1, '', /whole number/],
  [['--registry', '.'], 1, '', /cannot be used with/],
  [['--out', 'a.xlsx'], 1, '', /cannot write a.xlsx as xlsx; the output formats are/],
  [['--out', 'no/a.jsonl'], 1, '', /its folder does not exist/],
])('the flags %j give the expected output, errors and exit code', async (args, code, stdout, stderr) => {
  expect(await transform([...args, 'in.jsonl'])).toEqual({
    code,
    stdout,
    stderr: expect.stringMatching(stderr),
  });
});

test('best effort leaves out what fails', async () => {
  const { stdout } = await transform(['--rows', '2', 'in.jsonl'], undefined, { SQOIN_BEST_EFFORT: '1' });
  expect(stdout).toBe('{"n":1.50}\n{}\n');
});

test('--schema checks each result', async () => {
  const cwd = tempFolder({ ...FILES, 's.yaml': 'columns: [{ name: n, type: integer }]' });
  expect((await transform(['--schema', 's.yaml', 'in.jsonl'], cwd)).stderr).toMatch(
    /:1: .*n must be integer/,
  );
});

test('--out replaces a file only after a whole run', async () => {
  const cwd = tempFolder({ ...FILES, out: 'old' });
  await transform(['--out', 'out', 'in.jsonl'], cwd);
  const interrupted = startPiped(['--out', 'out', '-'], cwd);
  await expect.poll(() => readdirSync(cwd)).toHaveLength(4);
  interrupted.child.kill('SIGINT');
  expect((await interrupted.ended).code).toBe(130);
  expect([readFileSync(join(cwd, 'out'), 'utf8'), readdirSync(cwd).length]).toEqual(['old', 3]);

  await transform(['--out', 'out', '--on-error', 'skip', 'in.jsonl'], cwd);
  expect(readFileSync(join(cwd, 'out'), 'utf8')).toBe(`{"n":1.50}\n${LAST}`);
});

test.each([
  ['CSV', 'x\nA;b\n1,5;\n', ['--decimal-comma', '--skip-rows', '1', '--separator', ';']],
  ['JSON', '[{"a":1.5}]', []],
  ['XLSX', workbook({ S: [['a'], [1.5]] }), []],
  ['Parquet', Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'A', data: [1.5] }] })), []],
])('reads %s from standard input', async (_, content, args) => {
  const { child, ended } = startPiped([...args, '-']);
  child.stdin.end(content);
  expect(await ended).toEqual({ code: 0, stdout: '{"n":1.5}\n', stderr: '' });
});

test('answers a slow pipe line by line, and leaves it after --rows', async () => {
  const { child, output, ended } = startPiped(['--rows', '2', '-']);
  child.stdin.write('{"a":1}\n');
  await expect.poll(() => output.stdout).toBe('{"n":1}\n');
  child.stdin.write('{"a":2}\n');
  expect((await ended).code).toBe(0);
});

test('ends quietly when its reader leaves', async () => {
  const { child, ended } = startPiped(
    ['big.jsonl'],
    tempFolder({ ...FILES, 'big.jsonl': '{"a":1}\n'.repeat(300_000) }),
  );
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test("the manual's example gives the output shown", async () => {
  const page = readProject('docs/guides/files.md');
  const [table, mapping, command, output, schema] = [...page.matchAll(/```\w+\n([^]*?)```/g)].map(
    ([, code]) => code,
  );
  const cwd = tempFolder({ 'orders.csv': table, 'orders.yaml': mapping, 'target.yaml': schema });
  const args = [...command.trim().split(' ').slice(1), '--schema', 'target.yaml'];
  expect(await sqoin(args, { cwd })).toEqual({ code: 0, stdout: output, stderr: '' });
});
