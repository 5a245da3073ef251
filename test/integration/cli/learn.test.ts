import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder, writeFiles } from '../../harness/cleanup.js';
import { says, startModel } from '../../harness/model.js';
import { readProject } from '../../harness/project.js';
import { sqoin } from '../../harness/sqoin.js';

const pairs = [
  { from: { id: 17, mail: 'ada@example.test', size: 3 }, to: { key: '17', email: 'ada@example.test' } },
  { from: { id: 42, mail: 'alan@example.test', size: 8 }, to: { key: '42', email: 'alan@example.test' } },
];
const COLUMNS =
  'name: people\ncolumns:\n  - { name: first_name, type: string, required: true }\n  - { name: age, type: integer }\n';

function project(files = {}) {
  const cwd = tempFolder();
  writeFiles(cwd, { 'pairs.json': { pairs }, 'in.jsonl': '{"id":9,"mail":"x@y.test","size":5}\n', ...files });
  return {
    cwd,
    run: (line, env) => sqoin(line.split(' '), { cwd, env }),
    read: (name) => readFileSync(join(cwd, name), 'utf8'),
    has: (name) => existsSync(join(cwd, name)),
  };
}

test.each([
  ['--examples pairs.json', 'm.json', {}],
  [
    '--examples pairs.jsonl',
    'm.yaml',
    { 'pairs.jsonl': pairs.map((pair) => JSON.stringify(pair)).join('\n') },
  ],
  [
    '--from a.jsonl --to b.json',
    'm.json',
    {
      'a.jsonl': pairs.map(({ from }) => JSON.stringify(from)).join('\n'),
      'b.json': pairs.map(({ to }) => to),
    },
  ],
])('learn %s writes %s, which transform applies', async (flags, out, files) => {
  const { run } = project(files);
  expect((await run(`learn ${flags} --out ${out}`)).stderr).toMatch(
    /^sqoin: learned 2 rules from 2 examples\nsqoin: leave-one-out accuracy: 2 of 2 exact, 0 refused, 0 wrong\n$/,
  );
  expect((await run(`transform --mapping ${out} in.jsonl`)).stdout).toBe('{"key":"9","email":"x@y.test"}\n');
});

test('learn says which example was wrong when left out, and which further one would help', async () => {
  const rows = [[11, 'open', 'open'], [12, 'open', 'open'], [13, 'shut', 'closed']]; // prettier-ignore
  const examples = rows.map(([id, code, state]) => ({
    from: { id, code, tags: [] },
    to: { id, state, labels: [] },
  }));
  const { stderr } = await project({ 'more.json': examples }).run('learn --examples more.json --out m.json');
  expect(stderr).toContain('leave-one-out accuracy: 2 of 3 exact, 0 refused, 1 wrong');
  expect(stderr).toContain('when example 3 is left out, state has another value');
  expect(stderr).toContain('the example that would help most: one in which tags is not []');
});

test('learns from the rows of a table and a list of columns, also when a registry has no match', async () => {
  const { run, cwd } = project({
    'people.csv': '\ufeffFirst Name;AGE\nAda;36\nAlan;\n',
    'people.yaml': COLUMNS,
  });
  const wanted = '{"first_name":"Ada","age":36}\n{"first_name":"Alan","age":null}\n';
  await run('learn --from people.csv --schema people.yaml --out m.json');
  expect((await run('transform --mapping m.json people.csv')).stdout).toBe(wanted);
  expect((await run('transform --registry known --schema people.yaml --save people.csv')).stdout).toBe(
    wanted,
  );
  expect(readdirSync(join(cwd, 'known'))).toHaveLength(1);
  expect(await run('transform --registry known people.csv')).toMatchObject({ stdout: wanted, stderr: '' });
});

test('learned mappings are told apart in a registry, and none takes a file of another kind', async () => {
  const other = { pairs: ['ink', 'pen'].map((sku) => ({ from: { sku }, to: { code: sku } })) };
  const { run } = project({ 'other.json': other, 'known/.keep': '', 'odd.csv': 'x,y\n1,2\n' });
  for (const name of ['pairs', 'other']) await run(`learn --examples ${name}.json --out known/${name}.yaml`);
  expect((await run('transform --registry known in.jsonl')).stdout).toBe('{"key":"9","email":"x@y.test"}\n');
  expect((await run('transform --registry known odd.csv')).stderr).toContain('no mapping in known fits');
});

test.each([
  ['learn', 'give --examples, or --from with --to'],
  ['learn --examples in.jsonl', 'in.jsonl:1: an example has "from" and "to"'],
  ['learn --examples half.json', 'half.json:1:11: pairs[0]: an example has "from" and "to"'],
  ['learn --examples pairs.json --learner llm', 'the llm learner needs an llm section'],
  ['learn --examples pairs.json --schema people.yaml', 'the output of example 1 does not fit its schema'],
  ['learn --from in.jsonl --to two.json', 'two.json has 2 rows, but in.jsonl only 1'],
  ['test m.json', 'there are no examples to test'],
])('%s says what is wrong', async (line, problem) => {
  const files = {
    'half.json': '{"pairs":[{"from":1}]}',
    'people.yaml': COLUMNS,
    'two.json': [1, 2],
    'm.json': { fields: [] },
  };
  expect(await project(files).run(line)).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) });
});

describe('--interactive', () => {
  async function answer(input, editor) {
    const made = project({ 'editor.sh': editor ?? '' });
    const args = 'learn --examples pairs.json --interactive --out m.json'.split(' ');
    return { ...made, ...(await sqoin(args, { cwd: made.cwd, env: { VISUAL: 'sh editor.sh' }, input })) };
  }

  test('shows rules and samples, and writes only what is accepted', async () => {
    const accepted = await answer('what\na\n');
    expect(accepted.stderr).toMatch(
      /email ← mail +\(0\.\d+: copied in 2 of 2 examples\)[^]*before +\{"id":17[^]*after +\{"key":"17"/,
    );
    expect(accepted.has('m.json')).toBe(true);
    for (const input of ['r\n', '']) {
      const rejected = await answer(input);
      expect([rejected.code, rejected.has('m.json')]).toEqual([1, false]);
    }
  });

  test('shows an edit against the examples', async () => {
    const { stderr, read } = await answer('e\na\n', 'echo "fields: [{target: key, source: id}]" > "$1"');
    expect(stderr).toMatch(/expected +\{"key":"17"[^]*0 of 2 examples pass/);
    expect(JSON.parse(read('m.json'))).toEqual({ fields: [{ target: 'key', source: 'id' }] });
  });
});

test('validate and test fail on a mapping that its examples contradict, in a folder or a configuration', async () => {
  const wrong = {
    fields: [
      { target: 'key', source: 'id' },
      { target: 'email', source: 'mail' },
    ],
  };
  const route = (name, request) => ({ name, match: { path: `/${name}` }, request });
  const routes = [
    route('good', { examples: 'pairs.json' }),
    route('bad', { mapping: 'm.json', examples: 'pairs.json' }),
  ];
  const { run } = project({ 'm.json': wrong, 'm.examples.json': { pairs }, 'routes.yaml': { routes } });
  expect(await run('test m.json')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('example 1: key has another value: expected "17", got 17'),
  });
  const { code, stdout } = await run('validate --config routes.yaml');
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/^ok +good request: 2 of 2[^]*FAIL bad request: 0 of 2/),
  ]);
});

// The model follows a script. These tests are about what it is shown, and what is done with its reply.
describe('with a model', () => {
  const squared = pairs.map(({ from, to }) => ({ from, to: { ...to, area: from.size ** 2 * 1000 + 7 } }));
  const rules = [
    { target: 'key', source: 'id', type: 'string' },
    { target: 'email', source: 'mail' },
  ];
  const right = { fields: [...rules, { target: 'area', expr: 'size * size * 1000 + 7', confidence: 1 }] };
  const retold = { fields: [...rules, { target: 'area', source: 'size', values: { 3: 9007, 8: 64007 } }] };
  async function withModel(...steps) {
    const model = await startModel(...steps);
    const made = project({ 'sqoin.yaml': { llm: model.settings }, 'hard.json': { pairs: squared } });
    const known = tempFolder();
    writeFiles(known, {
      'like.json': { fields: [{ target: 'key', source: 'mail' }] },
      'unlike.json': { fields: [{ target: 'q', source: 'z' }] },
    });
    return { model, known, ...made };
  }

  test('it gets the open fields and similar mappings, and must pass the examples', async () => {
    const { model, known, run, read } = await withModel(says({ fields: rules }), says(retold), says(right));
    expect((await run(`learn --examples hard.json --registry ${known} --out m.json`)).stderr).toContain(
      'with the model',
    );
    expect(model.lastData).toMatchObject({
      openFields: [{ target: 'area' }],
      similarMappings: [{ fields: [{ target: 'key', source: 'mail' }] }],
    });
    expect(JSON.stringify(model.prompts)).not.toContain('example.test');
    expect(model.prompts.slice(1).map(({ messages }) => messages.at(-1).content)).toEqual([
      expect.stringContaining('for example 1, area is missing'),
      expect.stringContaining("spells out one example's own value"),
    ]);
    expect(
      JSON.parse(read('m.json')).fields.map(({ evidence, confidence }) => [evidence, confidence < 1]),
    ).toEqual([
      ['converted to a string in 2 of 2 examples', true],
      ['copied in 2 of 2 examples', true],
      ['written by scripted; right in 2 of 2 examples', true],
    ]);
    expect(JSON.parse((await run('transform --mapping m.json in.jsonl')).stdout).area).toBe(25007);
  });

  test.each([
    ['pairs.json', 'auto', 0, 0],
    ['hard.json', 'examples', 0, 0],
    ['hard.json', 'auto', 3, 0],
    ['pairs.json', 'llm', 3, 1],
  ])(
    '%s with --learner %s and a model that is no use makes %i calls and exits %i',
    async (file, learner, calls, code) => {
      const { model, run, has } = await withModel(says({ fields: [] }));
      const result = await run(`learn --examples ${file} --learner ${learner} --out m.json`);
      expect([model.prompts.length, result.code, has('m.json')]).toEqual([calls, code, code === 0]);
    },
  );
});

test("the manual's examples give the manual's mapping", async () => {
  const manual = readProject('docs/guides/learning.md');
  const [examples, mapping] = ['json', 'yaml'].map(
    (kind) => manual.split(`\`\`\`${kind}\n`)[1].split('```')[0],
  );
  const { run, read } = project({ 'pairs.json': examples });
  await run('learn --examples pairs.json --out users.yaml');
  expect(read('users.yaml')).toBe(mapping);
});
