import { readdirSync } from 'node:fs';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { writeRows, mapRows } from '../../../../src/engines/batch/transform.js';
import { toPlain } from '../../../../src/foundation/json/convert.js';
import { loadSchema } from '../../../../src/engines/schema/load.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { copying, fileWith, json, mappingOf } from './samples.js';

async function run(name, content, options) {
  const results = [];
  for await (const { value } of mapRows(fileWith(name, content), options)) results.push(toPlain(value));
  return results;
}

describe('columns', () => {
  const mapping = mappingOf(copying('Email', 'Id'));

  test('are matched whatever their case, also in expressions', async () => {
    const fields = [
      { target: 'to', expr: 'Name + _["E Mail"]' },
      { target: 'id', source: 'id' },
    ];
    const options = { mapping: mappingOf({ fields, others: 'keep', drop: ['Name', 'E Mail'] }) };
    expect(await run('a.csv', 'NAME ,e  mail,ID,Rest\na,b,1,c\n', options)).toEqual([
      { to: 'ab', id: '1', Rest: 'c' },
    ]);
  });

  test('match exactly if they can, and are never guessed between', async () => {
    expect(await run('a.csv', 'EMAIL,Email,Id\na,b,1\n', { mapping })).toEqual([{ f0: 'b', f1: '1' }]);
    await expect(run('a.csv', 'EMAIL,email\na,b\n', { mapping, onError: 'null' })).rejects.toThrow(
      '"Email" could be the column "EMAIL" or "email"',
    );
  });

  test('are named when they are missing', async () => {
    const onNotice = vi.fn();
    await run('a.csv', 'Id,x\n1,2\n3,4\n', { mapping, onNotice });
    expect(onNotice.mock.calls).toEqual([
      [expect.stringContaining('reads Email, but the columns are Id, x')],
    ]);
    await expect(run('a.csv', 'x,y\n1,2\n', { mapping })).rejects.toMatchObject({ code: 'MISSING_COLUMNS' });
  });

  test.each([
    [{ source: 'p', type: 'number' }, '--decimal-comma'],
    [{ expr: 'q * 2' }, '--numbers'],
  ])('that fail %j suggest %s', async (rule, flag) => {
    const options = { mapping: mappingOf({ fields: [{ target: 't', ...rule }] }) };
    await expect(run('a.csv', 'p;q\n1,5;2\n', options)).rejects.toThrow(flag);
  });
});

describe('a registry', () => {
  const target = { name: 'My people', columns: [{ name: 'f0', type: 'string', required: true }] };
  const schema = loadSchema(fileWith('s.yaml', target));

  test('picks for each row of JSON, and passes over schemas', async () => {
    const registry = tempFolder({ 'a.json': copying('a'), 'b.yaml': copying('b', 'c'), 's.yaml': target });
    const content = '{"a":1}\n{"b":2}\n{"a":1,"b":2,"c":3}\n';
    expect(await run('a.jsonl', content, { registry, onError: 'null' })).toEqual([
      { f0: 1 },
      null,
      { f0: 2, f1: 3 },
    ]);
    await expect(run('a.jsonl', content, { registry })).rejects.toThrow(/:2: no mapping .* b.yaml, needs c$/);
    expect(await run('a.csv', 'B,C\n1,2\n', { registry })).toEqual([{ f0: '1', f1: '2' }]);
  });

  test('learns once on a miss, and saves for the next run', async () => {
    const registry = `${tempFolder()}/new`;
    const learnOnMiss = vi.fn(async () => json(copying('name')));
    const content = `name\n${'Ada\n'.repeat(80)}`;
    const options = { registry, schema, learnOnMiss, save: true };
    expect(await run('a.csv', content, options)).toEqual(Array(80).fill({ f0: 'Ada' }));
    expect(await run('a.csv', content, options)).toHaveLength(80);
    expect(learnOnMiss.mock.calls).toEqual([[expect.objectContaining({ length: 50 }), schema]]);
    expect(readdirSync(registry)).toEqual([expect.stringMatching(/^my-people-\w+\.json$/)]);
  });

  test.each([
    [copying('name'), /:2: the mapping that was learned does not work: .*f0 must be string/],
    [copying('other'), /it needs other/],
    [{ rules: [] }, /rules: unknown key/],
  ])('does not save %j', async (definition, message) => {
    const registry = tempFolder();
    const options = {
      registry,
      schema,
      learnOnMiss: async () => json(definition),
      save: true,
      onError: 'skip',
    };
    await expect(run('a.jsonl', '{"name":"a"}\n{"name":1}\n', options)).rejects.toThrow(message);
    expect(readdirSync(registry)).toEqual([]);
  });
});

test('reads no further ahead than the output takes', async () => {
  let rowsDone = 0;
  let isStalled = true;
  let resume;
  const out = new Writable({ write: (_chunk, _encoding, done) => (isStalled ? (resume = done) : done()) });
  const file = fileWith('a.jsonl', '{"a":1}\n'.repeat(100_000));
  const summary = writeRows(file, out, { mapping: mappingOf(copying('a')), onRow: () => rowsDone++ });
  await expect.poll(() => resume).toBeDefined();
  await sleep(200);
  expect(rowsDone).toBeLessThan(20_000);
  isStalled = false;
  resume();
  expect(await summary).toEqual({ rows: 100_000, failed: 0 });
});

test('a field that the mapping drops without approval is named once', async () => {
  const onNotice = vi.fn();
  const mapping = mappingOf({ ...copying('id'), ignore: ['trace'], unknown: 'report' });
  const rows = '{"id":1,"trace":"t"}\n{"id":2,"giftNote":"hi"}\n{"id":3,"giftNote":"ho"}\n';
  expect(await run('a.jsonl', rows, { mapping, onNotice })).toEqual([{ f0: 1 }, { f0: 2 }, { f0: 3 }]);
  expect(onNotice.mock.calls).toEqual([[expect.stringMatching(/2: the mapping does not know giftNote/)]]);
});
