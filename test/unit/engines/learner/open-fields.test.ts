// The model follows a script. These tests are about what it is asked, and how its rules join the draft.
import { beforeAll, expect, test } from 'vitest';
import { learn } from '../../../../src/engines/learner/learn.js';
import { compileSchema } from '../../../../src/engines/schema/schema.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { connect } from '../../../harness/model-client.js';
import { says, startModel } from '../../../harness/model.js';

const object = (properties) => ({ type: 'object', properties, required: Object.keys(properties) });
const listOf = (properties) => ({ type: 'array', items: object(properties) });
const schema = (definition) => compileSchema(fromPlain(definition));
const [TEXT, NUMBER] = [{ type: 'string' }, { type: 'integer' }];
const pairs = (inputs, convert) =>
  inputs.map((input) => ({ from: fromPlain(input), to: fromPlain(convert(input)) }));

let server, llm;
beforeAll(async () => {
  server = await startModel();
  llm = await connect({ ...server.settings, retries: 0 });
});

async function finish(input, ...fields) {
  server.script(says({ fields }));
  const { mapping } = await learn(input, { learner: 'llm', llm });
  return (body) => toPlain(mapping.apply(fromPlain(body)).body);
}

const ORDER = {
  from: schema(object({ id: TEXT, lines: listOf({ sku: TEXT, menge: NUMBER }) })),
  to: schema(object({ id: TEXT, lines: listOf({ sku: TEXT, quantity: NUMBER }) })),
  samples: [fromPlain({ id: 'a', lines: [{ sku: 'b', menge: 1 }] })],
};
const [GIVEN, WANTED] = ['menge', 'quantity'].map((key) => ({ id: 'x', lines: [{ sku: 'y', [key]: 7 }] }));

test('only the open field is asked for, and the reply schema allows no other', async () => {
  const apply = await finish(ORDER, { target: 'lines[*].quantity', source: 'menge' });
  expect(apply(GIVEN)).toEqual(WANTED);
  const { targetSchema, openFields, draft } = server.lastData;
  expect([targetSchema, draft]).toEqual([object({ lines: listOf({ quantity: NUMBER }) }), undefined]);
  expect(openFields).toMatchObject([{ target: 'lines[*].quantity', readsElementOf: 'lines' }]);

  const replies = schema(server.prompts[0].response_format.json_schema.schema);
  const allows = (rule) => replies.violation(fromPlain({ fields: [rule] })) === undefined;
  expect(allows({ target: 'lines[*].quantity', source: 'menge', values: { 1: [null] } })).toBe(true);
  expect(allows({ target: 'id', source: 'menge' })).toBe(false);
  expect(allows({ target: 'lines[*].quantity', source: 'menge', expr: '1' })).toBe(false);
});

test('a source inside a list may be spelled from the top, like its target', async () => {
  const apply = await finish(ORDER, { target: 'lines[*].quantity', source: 'lines[*].menge' });
  expect(apply(GIVEN)).toEqual(WANTED);
});

test('a model that sends the whole mapping anyway is understood', async () => {
  const fields = [
    { target: 'sku', source: 'sku' },
    { target: 'quantity', source: 'menge' },
  ];
  const whole = [
    { target: 'id', source: 'id' },
    { target: 'lines', source: 'lines', each: { fields } },
  ];
  expect((await finish(ORDER, ...whole))(GIVEN)).toEqual(WANTED);
});

test.each([
  [[], "required property 'quantity'"],
  [[{ target: 'lines[*].quantity', from: 'menge' }], 'fields[0].from: unknown key'],
  [[{ target: 'lines[*].quantity', source: '$header.authorization' }], 'body only'],
  [[{ target: 'a..b', source: 'menge' }], 'fields[0].target: not a path'],
  [[{ target: 'lines[*].quantity', source: 'quantity' }], '"quantity", which is no field of the input'],
  [[7], 'fields[0]: expected an object'],
])('the reply %j is rejected', async (fields, problem) => {
  await expect(finish(ORDER, ...fields)).rejects.toThrow(problem);
});

test("a sample's value is not taken for a path, even where the target is optional", async () => {
  const input = {
    to: schema({ properties: { id: TEXT, fabric: TEXT } }),
    samples: [fromPlain({ id: 'a', stoff: 'Wolle' })],
  };
  await expect(finish(input, { target: 'fabric', source: 'Wolle' })).rejects.toThrow('as if it were a field');
});

test('a rule that covers only some values stays if the model has no better one', async () => {
  const withStates = (...states) => schema({ properties: { id: TEXT, state: { enum: states } } });
  const input = {
    from: withStates('open', 'shut', 'lost'),
    to: withStates('OPEN', 'SHUT'),
    samples: [fromPlain({ id: 'a' })],
  };
  const apply = await finish(input);
  expect(server.lastData.openFields).toEqual([{ target: 'state' }]);
  expect(apply({ id: 'b', state: 'open' })).toEqual({ id: 'b', state: 'OPEN' });
  expect(() => apply({ id: 'b', state: 'lost' })).toThrow('not in the table');
});

const cube = ({ id, n }) => ({ key: id, cube: n ** 3 + 1 });
const NUMBERS = [3, 8, 5, 11].map((n) => ({ id: `k${n * 7}`, n }));

test("the examples' outputs are narrowed to the open field", async () => {
  const apply = await finish({ examples: pairs(NUMBERS, cube) }, { target: 'cube', expr: 'n * n * n + 1' });
  expect(apply({ id: 'z', n: 2 })).toEqual({ key: 'z', cube: 9 });
  expect(server.lastData.examples[0]).toEqual({ from: NUMBERS[0], to: { cube: 28 } });
});

test('an open field in a body that is a list is filled in each element', async () => {
  const examples = pairs([NUMBERS.slice(0, 2), NUMBERS.slice(2)], (rows) => rows.map(cube));
  const apply = await finish({ examples }, { target: '[*].cube', expr: 'n * n * n + 1' });
  expect(apply([{ id: 'z', n: 2 }])).toEqual([{ key: 'z', cube: 9 }]);
});

test('a value stays masked when only a settled field shows that it is personal', async () => {
  const rows = NUMBERS.map(({ n }, index) => ({ who: ['Alice', 'Bobby', 'Carol', 'David'][index], n }));
  const examples = pairs(rows, ({ who, n }) => ({ firstName: who, cube: n ** 3 + 1 }));
  await finish({ examples }, { target: 'cube', expr: 'n * n * n + 1' });
  expect(JSON.stringify(server.prompts)).not.toMatch(/Alice|Bobby/);
});

test.each(['active', 'TIER_2024_B', 'said "yes"'])(
  'a rule may name the value %s if a schema lists it',
  async (state) => {
    const rule = { target: 'on', expr: `state == '${state}'` };
    const from = schema(object({ state: { enum: [state, 'closed', 'new'] } }));
    const to = schema(object({ on: { type: 'boolean' } }));
    const samples = [fromPlain({ state })];
    const rows = [state, 'closed', 'new'].map((one) => ({ state: one }));
    const examples = pairs(rows, (row) => ({ on: row.state === state }));
    expect((await finish({ from, to, samples }, rule))({ state })).toEqual({ on: true });
    expect((await finish({ from, to, examples }, rule))({ state })).toEqual({ on: true });
    await expect(finish({ to, samples }, rule)).rejects.toThrow('value from a sample');
  },
);

test("a sample's value is not public because it is part of a word in a schema", async () => {
  const [from, to] = [object({ customer: TEXT }), object({ zork: TEXT })].map(schema);
  const input = { from, to, samples: [fromPlain({ customer: 'Tom' })] };
  await expect(finish(input, { target: 'zork', constant: 'Tom' })).rejects.toThrow('spells out a value');
  await expect(finish(input, { target: 'zork', source: 'custom' })).rejects.toThrow('no field of the input');
});
