// What the learner makes of documents that go beyond its examples: the right value or a refusal, never a wrong value.
import { describe, expect, test } from 'vitest';
import { generateBridge } from '../../../../src/engines/codegen/bridge.js';
import { crossValidate } from '../../../../src/engines/learner/cross-validation.js';
import { findFailures } from '../../../../src/engines/learner/example.js';
import { learnFromExamples } from '../../../../src/engines/learner/examples/learn.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { formatPath } from '../../../../src/foundation/json/value.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { load } from '../codegen/harness.js';

const examplesOf = (convert, inputs) =>
  inputs.map((from) => ({ from: fromPlain(from), to: fromPlain(convert(from)) }));
const learnFrom = (convert, inputs) => learnFromExamples(examplesOf(convert, inputs));
const run = ({ mapping }, input) => toPlain(mapping.apply(fromPlain(input)).body);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

let nodes = 0;
const tree = (depth, width) => ({
  name: `node ${++nodes * 7}`,
  kids: depth > 1 ? times(width, () => tree(depth - 1, width)) : [],
});
const relabel = ({ name, kids }) => ({ label: name, children: kids.map(relabel) });
const chain = (depth) => (depth === 0 ? null : { v: `link ${++nodes}`, next: chain(depth - 1) });
const relink = (link) => link && { value: link.v, rest: relink(link.next) };
const byId = [{ u1: { n: 'a' }, u2: { n: 'b' } }, { u3: { n: 'c' } }, { u4: { n: 'd' }, u5: { n: 'e' } }];
const otherIds = { x9: { n: 'q' }, y: { n: 'r' }, z: { n: 's' } };
const stamps = (...texts) => texts.map((at) => ({ at }));
const dayOf = ({ at }) => ({ day: at.slice(0, 10) });

// prettier-ignore
const LEARNED = {
  'a deeper tree': [relabel, [tree(3, 2), tree(3, 1), tree(2, 2)], tree(5, 2)],
  'a deeper tree in a wrapper': [({ no, top }) => ({ id: no, root: relabel(top) }), times(3, (n) => ({ no: 11 + n, top: tree(3, 1) })), { no: 5, top: tree(5, 2) }],
  'a longer chain': [relink, [chain(3), chain(2)], chain(6)],
  'an object keyed by id, as a list': [Object.values, byId, otherIds],
  'an object keyed by id, with its members mapped': [(users) => Object.fromEntries(Object.entries(users).map(([id, { n }]) => [id, { name: n }])), byId, otherIds],
  'a number in a code': [(code) => Number(code.split('-')[1]), ['AB-1234', 'CD-77', 'XYZ-905'], 'Q-0042'],
  'what follows a fixed prefix': [({ ref }) => ({ name: ref.slice(11) }), [{ ref: 'refs/heads/main' }, { ref: 'refs/heads/dev' }], { ref: 'refs/heads/fix/typo' }],
  'a number before a unit': [({ w }) => ({ width: parseFloat(w) }), [{ w: '12px' }, { w: '7.5px' }], { w: '300px' }],
  'the end of a text': [({ pan }) => ({ last: pan.slice(-4) }), [{ pan: '4111111111111234' }, { pan: '378282246315005' }], { pan: '12345678' }],
  'the day as written': [dayOf, stamps('2025-01-02T10:00:00-05:00', '2025-02-03T12:00:00+01:00'), { at: '2025-03-01T23:30:00-05:00' }],
  'a text in brackets': [({ who }) => ({ team: /\((.*)\)/.exec(who)[1] }), [{ who: 'Ann (sales)' }, { who: 'Bo Li (ops)' }], { who: 'C (legal aid)' }],
};

test.each(Object.entries(LEARNED))(
  'it learns %s, and so does the bridge',
  (_, [convert, training, unseen]) => {
    const draft = learnFrom(convert, training);
    expect(run(draft, unseen)).toEqual(convert(unseen));
    expect(load(generateBridge({ request: draft })).toServerRequest(unseen)).toEqual(convert(unseen));
  },
);

test('the day of a timestamp with an offset is refused if no example has an offset', () => {
  const late = { at: '2025-03-01T23:30:00-05:00' };
  const utc = learnFrom(dayOf, stamps('2025-01-02T10:00:00Z', '2025-02-03T12:00:00Z'));
  expect(() => run(utc, late)).toThrow('local time or in UTC');
  const { toServerRequest } = load(generateBridge({ request: utc }));
  expect(() => toServerRequest(late)).toThrow('local time or in UTC');
  expect(toServerRequest({ at: '2025-03-01T23:30:00+00:00' })).toEqual({ day: '2025-03-01' });
});

test('a factor is found between numbers with exponents', () => {
  const pairs = [['1.25E7', '1250000000'], ['3.5e2', '35000']]; // prettier-ignore
  const draft = learnFromExamples(
    pairs.map(([a, b]) => ({ from: parseJson(`{"a":${a}}`), to: parseJson(`{"b":${b}}`) })),
  );
  expect(toPlain(draft.mapping.definition).fields).toMatchObject([{ source: 'a', scale: 100 }]);
});

describe('it refuses', () => {
  test.each([
    [[], ['a']],
    [null, 'x'],
    [false, true],
    [0, 5],
    [1, 4],
    ['', 'x'],
    [{}, { a: 1 }],
  ])('a value in a renamed field that was always %j', (empty, value) => {
    const convert = ({ id, blip }) => ({ id, meta: { zork: blip, v: 'one' } });
    const draft = learnFrom(
      convert,
      times(3, (n) => ({ id: 11 + n, blip: empty })),
    );
    expect(run(draft, { id: 4, blip: empty })).toEqual(convert({ id: 4, blip: empty }));
    expect(() => run(draft, { id: 4, blip: value })).toThrow(/^blip/);
    expect(draft.advice[0]).toBe(`one in which blip is not ${JSON.stringify(empty)}`);
  });

  // prettier-ignore
  test.each([
    ['one of many flags that were all false', ({ a }) => ({ gone: a }), { a: false, b: false, c: false, d: false, e: false, f: false }, { a: true }],
    ['a flag that may be negated', ({ locked }) => ({ open: !locked }), { locked: false }, { locked: true }],
    ['a field whose null may have a default', ({ note }) => ({ remark: note ?? '' }), { note: null }, { note: 'hi' }],
    ['a list that may be counted', ({ tags }) => ({ total: tags.length }), { tags: [] }, { tags: ['a'] }],
    ['an element that a rule reads', ({ list: [{ on, name }] }) => ({ name, zork: on }), { list: [{ on: false, name: 'Ann Lee' }] }, { list: [{ on: true, name: 'Bo' }] }],
    ['a field that each element may copy', ({ on, list }) => ({ rows: list.map((name) => ({ name, zork: on })) }), { on: false, list: ['Ann Lee', 'Bo Li'] }, { on: true }],
    ['a field that may change its case', ({ unit }) => ({ zork: unit.toLowerCase() }), { unit: 'EUR' }, { unit: 'USD' }],
    ['a zero whose unit changes', ({ discount }) => ({ discountCents: discount * 100 }), { discount: 0 }, { discount: 4 }],
  ])('a new value in %s', (_, convert, usual, change) => {
    const inputs = times(3, (n) => ({ id: 11 + n, ...usual }));
    const draft = learnFrom((input) => ({ key: input.id, ...convert(input) }), inputs);
    expect(run(draft, { id: 4, ...usual })).toEqual({ key: 4, ...convert(usual) });
    expect(() => run(draft, { id: 4, ...usual, ...change })).toThrow(new RegExp(`^${Object.keys(change)[0]}\\b`));
  });

  test.each([[[140, 215, 388]], [['cat', 'dog', 'emu']]])('to memorise one of %j', (values) => {
    const draft = learnFrom(
      ({ n }) => ({ m: values[n / 10 - 1] }),
      times(3, (n) => ({ n: 10 + n * 10, ok: n !== 1 })),
    );
    expect(() => run(draft, { n: 99, ok: false })).toThrow('no rule explains m');
    expect(compactJson(draft.mapping.definition)).not.toContain(String(values[1]));
  });

  test('an input on which two conditions that fit equally well disagree', () => {
    const inputs = times(4, (n) => ({
      id: 11 + n,
      ...(n < 2 && { coupon: `C-${n}0`, referrer: `R-${n}0` }),
    }));
    const draft = learnFrom(({ id, coupon }) => ({ id, tier: coupon ? 'promo' : 'plain' }), inputs);
    expect(run(draft, { id: 1, coupon: 'C', referrer: 'R' })).toEqual({ id: 1, tier: 'promo' });
    expect(() => run(draft, { id: 1, referrer: 'R' })).toThrow(
      'whether tier depends on coupon or on referrer',
    );
  });

  test('a second value of a renamed enum, and a new kind of event with new fields', () => {
    const files = learnFrom(
      ({ id, type }) => ({ id, kind: type }),
      times(3, (n) => ({ id: 11 + n, type: 'file' })),
    );
    expect(() => run(files, { id: 1, type: 'dir' })).toThrow(/^type: /);
    const inputs = ['opened', 'closed', 'merged'].map((action, n) => ({ id: 11 + n, action }));
    const events = learnFrom(({ id, action }) => ({ key: id, verb: action }), inputs);
    expect(run(events, { id: 1, action: 'locked' })).toEqual({ key: 1, verb: 'locked' });
    expect(() => run(events, { id: 1, action: 'edited', changes: 2 })).toThrow(/^changes: /);
  });
});

test('a flag that is dropped along with other fields may change, although the output has a fixed flag', () => {
  const inputs = times(3, (n) => ({ id: 11 + n, trace: `t${n}`, debug: false }));
  const draft = learnFrom(({ id }) => ({ key: id, ok: true }), inputs);
  expect(run(draft, { id: 4, trace: 'x', debug: true })).toEqual({ key: 4, ok: true });
});

test('a learned mapping approves the drops that its examples show, and reports the others', () => {
  const inputs = times(2, (n) => ({ id: 11 + n, trace: `t${n}`, note: null }));
  const { mapping } = learnFrom(({ id }) => ({ key: id }), inputs);
  const input = fromPlain({ id: 1, trace: 'x', note: 'hi', giftNote: 'hi' });
  expect([mapping.unknown, mapping.unaccounted(input).map(formatPath)]).toEqual([
    'report',
    ['note', 'giftNote'],
  ]);
});

test('cross-validation tests each example on a mapping that has not seen it', () => {
  const codes = { open: 'O', paid: 'P', void: 'V' };
  const inputs = ['open', 'paid', 'open', 'paid', 'void'].map((status, n) => ({ id: 11 + n, status }));
  const { tested, failures } = crossValidate(
    examplesOf(({ id, status }) => ({ id, state: codes[status] }), inputs),
  );
  expect([tested, failures.map(({ index, isRefusal }) => [index, isRefusal])]).toEqual([5, [[4, true]]]);
});

describe('from 500 pairs', () => {
  const metric = (name, use) => ({ type: 'Resource', resource: { name, use } });
  const record = (n) => {
    const metrics = [
      ...(n % 25 === 1 ? [] : [metric('cpu', 10 + (n % 83))]),
      ...(n % 3 ? [] : [metric('memory', 100 + n)]),
    ];
    return {
      first: `Ann${n}`,
      middle: n % 25 === 7 ? `Bo${n}` : undefined,
      last: `Lee${n * 3}`,
      amount: n % 25 === 3 ? 10_000 + n : (n * 7919) % 10_000,
      replicas: n % 25 === 9 ? undefined : 1 + (n % 41),
      metrics: n % 2 ? metrics : metrics.toReversed(),
    };
  };
  const convert = ({ first, middle, last, amount, replicas = 0, metrics }) => ({
    name: [first, middle, last].filter(Boolean).join(' '),
    review: amount >= 10_000,
    replicas,
    cpu: metrics.find(({ resource }) => resource.name === 'cpu')?.resource.use,
  });
  const examples = examplesOf(convert, times(1000, record));
  const [training, unseen] = [examples.slice(0, 500), examples.slice(500)];

  test('it learns the branches that one record in 25 takes', () => {
    const { mapping, open } = learnFromExamples(training);
    expect([open, findFailures(mapping, unseen)]).toEqual([[], []]);
  });

  test('one pair that contradicts the others is reported, and spoils nothing', () => {
    const odd = { from: training[22].from, to: fromPlain({ ...convert(record(22)), replicas: 777 }) };
    const { mapping, open } = learnFromExamples(training.with(22, odd));
    expect(open.map(({ reason }) => reason)).toEqual([expect.stringContaining('example 23 contradicts')]);
    expect(findFailures(mapping, unseen)).toEqual([]);
  });
});
