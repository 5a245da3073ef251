// This test compares the engine with a naive interpreter that follows docs/reference/mappings.md on plain values.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { writeJson } from '../../../../src/foundation/json/write.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { MappingRefusal } from '../../../../src/engines/mapping/errors.js';

const REFUSED = Symbol('refused');
const refuse = () => {
  throw REFUSED;
};
const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);
const listOf = (value) => (Array.isArray(value) ? value : refuse());
const stepsOf = (path) =>
  path.match(/\w+|\[-?\d*\]/g).map((step) => (step[0] === '[' ? step.slice(1, -1) : step));
const isKey = (step) => /^[a-z]/.test(step);

const read = (value, path) =>
  stepsOf(path).reduce(
    (holder, step) =>
      isKey(step)
        ? isObject(holder)
          ? holder[step]
          : undefined
        : Array.isArray(holder)
          ? holder.at(step)
          : undefined,
    value,
  );

function write(holder, [step, ...rest], value) {
  if (step === undefined) return value;
  if (step === '') return [...listOf(holder ?? []), value];
  const object = isObject(holder ?? {}) ? (holder ?? {}) : refuse();
  return { ...object, [step]: write(object[step], rest, value) };
}

/** An object whose fields were all taken is removed too. */
function without(object, paths) {
  return Object.fromEntries(
    Object.entries(object).flatMap(([key, child]) => {
      const inner = paths.filter(([first]) => first === key).map((path) => path.slice(1));
      if (inner.length === 0) return [[key, child]];
      const rest = inner.some((path) => path.length === 0) ? {} : without(child, inner);
      return Object.keys(rest).length === 0 ? [] : [[key, rest]];
    }),
  );
}

const STEPS = {
  wrap: (value) => (Array.isArray(value) ? value : [value]),
  each: (value, mapping) => listOf(value).map((item) => (item === null ? null : interpret(mapping, item))),
  pick: (value, index) => listOf(value).at(index),
  with: (value, mapping) => (isObject(value) ? interpret(mapping, value) : refuse()),
};

function interpret({ fields, others, drop = [] }, input) {
  if (!isObject(input)) refuse();
  const taken = drop.filter((path) => read(input, path) !== undefined);
  const writes = [];
  for (const rule of fields) {
    const isThere = (value) => value !== undefined && !(rule.skipNull && value === null);
    const found = (rule.source ?? []).filter((path) => read(input, path) !== undefined);
    const source = found.find((path) => isThere(read(input, path))) ?? found.at(-1);
    if (source) taken.push(source);
    let value = source ? [read(input, source)].find(isThere) : rule.constant;
    for (const [name, step] of Object.entries(STEPS))
      if (name in rule && value !== undefined && value !== null) value = step(value, rule[name]);
    if (value === undefined) value = rule.default;
    if (value !== undefined) writes.push([stepsOf(rule.target), value]);
    else if (rule.required) refuse();
  }
  const rest = without(
    input,
    taken.map(stepsOf).filter((steps) => steps.every(isKey)),
  );
  if (others === 'refuse' && Object.keys(rest).length > 0) refuse();
  return writes.reduce(
    (output, [steps, value]) => write(output, steps, value),
    others === 'keep' ? rest : {},
  );
}

// There are few names, so that rules often match the input and collide with each other.
const key = fc.constantFrom('a', 'b', 'c');
const keys = fc.array(key, { minLength: 1, maxLength: 2 }).map((steps) => steps.join('.'));
const ending = (...ends) =>
  fc.tuple(keys, fc.constantFrom('', '', '', '', ...ends)).map((parts) => parts.join(''));
const scalar = fc.constantFrom(null, 0, 1.5, '', 'é"', false);
const { value, object, mapping } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    scalar,
    tie('object'),
    tie('object'),
    fc.array(tie('value'), { maxLength: 2 }),
  ),
  object: fc.dictionary(key, tie('value'), { noNullPrototype: true }),
  step: fc.oneof(
    { maxDepth: 2 },
    { weight: 6, arbitrary: fc.constant({}) },
    fc.constantFrom(
      { wrap: true },
      { wrap: true, pick: -1 },
      { pick: 0 },
      { skipNull: true },
      { required: true },
    ),
    fc.record({ default: scalar }),
    fc.record({ each: tie('mapping'), wrap: fc.constant(true) }, { requiredKeys: ['each'] }),
    fc.record({ with: tie('mapping') }),
  ),
  copy: fc
    .tuple(ending('[]'), fc.array(ending('[0]', '[-1].a'), { minLength: 1, maxLength: 2 }), tie('step'))
    .map(([target, source, step]) => ({ target, source, ...step })),
  mapping: fc.record({
    fields: fc
      .tuple(
        tie('copy'),
        fc.array(fc.oneof(tie('copy'), fc.record({ target: ending('[]'), constant: scalar })), {
          maxLength: 2,
        }),
      )
      .map(([first, more]) => [first, ...more]),
    others: fc.constantFrom('keep', 'keep', 'keep', 'drop', 'drop', 'refuse'),
    drop: fc.array(keys, { maxLength: 1 }),
  }),
}));

function outcome(run) {
  try {
    return run();
  } catch (error) {
    if (error === REFUSED || error instanceof MappingRefusal) return REFUSED;
    throw error;
  }
}

test('the engine and the reference interpreter give the same value, or both refuse, and the input is left as it was', () => {
  const seen = { mapped: 0, refused: 0 };
  fc.assert(
    fc.property(mapping, fc.oneof({ weight: 20, arbitrary: object }, value), (definition, input) => {
      const engine = compileMapping(parseJson(JSON.stringify(definition)));
      const source = parseJson(JSON.stringify(input, null, 1));
      const expected = outcome(() => interpret(definition, input));
      // The mapping runs twice, because the first run parses the input lazily and could change what it parsed.
      for (let run = 0; run < 2; run++)
        expect(outcome(() => JSON.parse(writeJson(engine.apply(source).body).toString()))).toEqual(expected);
      seen[expected === REFUSED ? 'refused' : 'mapped']++;
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 3000) },
  );
  expect(Math.min(seen.mapped, seen.refused)).toBeGreaterThan(300);
});
