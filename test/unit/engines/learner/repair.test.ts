import { expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { shapeOf } from '../../../../src/foundation/json/shape.js';
import {
  EMPTY_BASELINE,
  breaksBaseline,
  widenBaseline,
} from '../../../../src/engines/learner/repair/baseline.js';
import { learnRepair } from '../../../../src/engines/learner/repair/repair.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';

const baselineOf = (bodies) =>
  bodies.map((body) => shapeOf(fromPlain(body))).reduce(widenBaseline, EMPTY_BASELINE);

function repairOf(pairs, alsoSeen = []) {
  const repair = learnRepair({
    pairs: pairs.map(([before, now]) => ({ before: JSON.stringify(before), now: JSON.stringify(now) })),
    baseline: baselineOf([...pairs.map(([before]) => before), ...alsoSeen]),
  });
  const apply = (body) => toPlain(compileMapping(parseJson(repair.mapping)).apply(fromPlain(body)).body);
  return repair && { ...repair, apply };
}

test.each([
  ['a rename', { uid: 1, tags: [] }, true],
  ['a new type', { id: '1', tags: [] }, true],
  ['a rename inside a list', { id: 1, tags: [{ key: 'a' }] }, true],
  ['null', { id: null, tags: null }, false],
  ['an empty list and a new field', { id: 1, tags: [], more: 1 }, false],
  ['an optional field swapped for another', { id: 1, tags: [], remark: 'x' }, false],
  ['a field gone, with nothing in its place', { tags: [] }, false],
])('against its baseline, %s breaks: %j', (_, body, expected) => {
  const baseline = baselineOf([
    { id: 1, tags: [{ k: 'a' }], note: 'n' },
    { id: 2, tags: [] },
  ]);
  expect(breaksBaseline(baseline, shapeOf(fromPlain(body)))).toBe(expected);
});

test('times, counters and one edited record do not stand in the way', () => {
  const repair = repairOf([
    [
      { title: 'Dune', state: 'lent', at: '2026-01-01T10:00:00Z', hits: 5 },
      { data: { name: 'Dune', state: 'free', at: '2026-01-02T11:30:00Z', hits: 9 } },
    ],
    [
      { title: 'Emma', state: 'free', at: '2026-01-01T10:00:01Z', hits: 7 },
      { data: { name: 'Emma', state: 'free', at: '2026-01-02T11:30:01Z', hits: 8 } },
    ],
    [
      { title: 'Ulysses', state: 'lent', at: '2026-01-01T10:00:02Z', hits: 1 },
      { data: { name: 'Ulysses', state: 'lent', at: '2026-01-02T11:30:02Z', hits: 3 } },
    ],
  ]);
  expect(repair.doubt).toBeUndefined();
  expect(repair.apply({ data: { name: 'X', state: 'lost', at: 'now', hits: 0 } })).toEqual({
    title: 'X',
    state: 'lost',
    at: 'now',
    hits: 0,
  });
});

test('a changed unit and spelling are converted, not taken for new data', () => {
  const repair = repairOf([
    [
      { id: 11, price: 19.99, state: 'open' },
      { key: 11, price: 1999, state: 'OPEN' },
    ],
    [
      { id: 12, price: 4.5, state: 'paid' },
      { key: 12, price: 450, state: 'PAID' },
    ],
  ]);
  expect(repair.apply({ key: 3, price: 100, state: 'VOID' })).toEqual({ id: 3, price: 1, state: 'void' });
});

test.each([
  [
    'one value for all',
    [
      [{ id: 11, org: 'Acme' }, { uid: 11 }],
      [{ id: 12, org: 'Acme' }, { uid: 12 }],
    ],
    /org has "constant"/,
  ],
  [
    'two equal sources',
    [
      [{ x: 'one' }, { a: 'one', b: 'one' }],
      [{ x: 'two' }, { a: 'two', b: 'two' }],
    ],
    /evidence for x is thin/,
  ],
  ['one pair and no like name', [[{ x: 'one' }, { a: 'one' }]], /evidence for x is thin/],
  [
    'a secret under a new name',
    [
      [
        { id: 11, api_key: '[REDACTED]' },
        { id: 11, client_secret: '[REDACTED]' },
      ],
      [
        { id: 12, api_key: '[REDACTED]' },
        { id: 12, client_secret: '[REDACTED]' },
      ],
    ],
    /api_key/,
  ],
  [
    'a counter that moved on',
    [
      [{ views: 100 }, { view_count: 101 }],
      [{ views: 200 }, { view_count: 201 }],
    ],
    /calculates/,
  ],
  [
    'two values under unlike names',
    [
      [{ assignee: 'Ada' }, { closed_by: 'Ada' }],
      [{ assignee: 'Bob' }, { closed_by: 'Bob' }],
    ],
    /thin/,
  ],
  [
    'numbers in a new unit',
    [
      [
        { name: 'Ada', weight: 50 },
        { full_name: 'Ada', weight: 110.2 },
      ],
      [
        { name: 'Bob', weight: 80 },
        { full_name: 'Bob', weight: 176.4 },
      ],
    ],
    /weight/,
  ],
  [
    'text of its own',
    [
      [{ ref: 'acme/ab12' }, { ref_code: 'ab12' }],
      [{ ref: 'acme/cd34' }, { ref_code: 'cd34' }],
    ],
    /text that is not in the input/,
  ],
])('a repair that rests on %s is not certain', (_, pairs, doubt) => {
  expect(repairOf(pairs).doubt).toMatch(doubt);
});

test('a field that the pairs happen to lack is not dropped in silence', () => {
  const pairs = [
    [{ id: 11, a: 'p' }, { u: { uid: 11, b: 'p' } }],
    [{ id: 12, a: 'q' }, { u: { uid: 12, b: 'q' } }],
  ];
  const body = { u: { uid: 1, b: 'r', alias: 'x' } };
  expect(repairOf(pairs).apply(body)).toEqual({ id: 1, a: 'r' });
  expect(() => repairOf(pairs, [{ id: 3, a: 's', nick: 'n' }]).apply(body)).toThrow(
    'u.alias: this field is not expected',
  );
});

test('a repair keeps the fields that it has never seen', () => {
  const repair = repairOf([
    [
      { name: 'Ada', home: { zip: 'N1' } },
      { fullName: 'Ada', home: { zipCode: 'N1' } },
    ],
    [
      { name: 'Bob', home: { zip: 'E2' } },
      { fullName: 'Bob', home: { zipCode: 'E2' } },
    ],
  ]);
  expect(repair.apply({ fullName: 'C', note: 'vip', home: { zipCode: 'W', flat: 2 } })).toEqual({
    name: 'C',
    note: 'vip',
    home: { zip: 'W', flat: 2 },
  });
});
