// Each case is a function in plain JavaScript. The learner sees it on the first inputs, and must match it on the rest.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { findFailures } from '../../../../src/engines/learner/example.js';
import { learnFromExamples } from '../../../../src/engines/learner/examples/learn.js';

const plain = (value) => JSON.parse(JSON.stringify(value));
const learnFrom = (convert, inputs) =>
  learnFromExamples(inputs.map((from) => ({ from: fromPlain(from), to: fromPlain(plain(convert(from))) })));
const run = ({ mapping }, input, options = {}) => toPlain(mapping.apply(fromPlain(input), options).body);
const textOf = ({ mapping }) => compactJson(mapping.definition);

const people = [
  { id: 101, first: 'Ada', last: 'King', email: 'Ada.K@Example.com', age: 36, city: 'London' },
  { id: 202, first: 'Alan', last: 'Turing', email: 'alan@TEST.org', age: 41, city: 'Wilmslow' },
  { id: 303, first: 'Grace', last: 'Hopper', email: 'GH@navy.test', age: 85, city: 'New York' },
];
const stranger = { id: 9, first: 'Émilie', last: 'du Châtelet', email: 'E@c.test', age: 42, city: 'Paris' };
const line = (sku, quantity, price, kind = 'goods') => ({ sku, quantity, price, kind });
const orders = [
  { no: 'A-17', lines: [line('pen', 2, 1.5), line('ship1', 1, 4.9, 'fee')] },
  { no: 'B-204', lines: [line('ink', 1, 19.99), line('wrap1', 1, 2.25, 'fee'), line('pad', 3, 0.1)] },
  { no: 'C-3', lines: [line('mug', 4, 7)] },
];
const longOrder = {
  no: 'D-99',
  lines: [line('x', 1, 3, 'fee'), ...'abcde'.split('').map((s) => line(s, 7, 2.5))],
};
const emptyOrder = { no: 'E-1', lines: [] };

const CASES = {
  'renames and moves': [
    (p) => ({ user: { key: p.id, given_name: p.first }, town: p.city }),
    people,
    [stranger],
  ],
  constants: [(p) => ({ id: p.id, source: 'crm', version: 2, tags: [], meta: null }), people, [stranger]],
  'a join': [(p) => ({ name: `${p.first} ${p.last}` }), people.slice(0, 2), [stranger]],
  'a template': [
    (p) => ({ url: `/users/${p.id}/profile`, label: `${p.last}, ${p.first} (${p.age})` }),
    people,
    [stranger],
  ],
  initials: [(p) => ({ short: `${p.first[0]}. ${p.last}` }), people, [stranger]],
  case: [(p) => ({ mail: p.email.toLowerCase(), town: p.city.toUpperCase() }), people, [stranger]],
  'a part of a text': [(p) => ({ domain: p.email.split('@')[1] }), people, [stranger]],
  casts: [(p) => ({ id: String(p.id), years: `${p.age}` }), people, [stranger]],
  hashes: [
    (p) => ({ em: createHash('sha256').update(p.email.toLowerCase()).digest('hex') }),
    people,
    [stranger],
  ],
  wrapping: [
    (p) => ({ emails: [p.email], contacts: [{ type: 'mail', value: p.email }] }),
    people,
    [stranger],
  ],
  'a split': [
    ({ name }) => ({ first: name.split(' ')[0], last: name.split(' ')[1] }),
    [{ name: 'Ada King' }, { name: 'Alan Turing' }],
    [{ name: 'Lise Meitner' }],
  ],
  'a split into a list': [
    ({ t }) => ({ tags: t.split(',') }),
    [{ t: 'a,bb' }, { t: 'red,green,blue' }],
    [{ t: 'z' }],
  ],
  'a joined list': [
    ({ t }) => ({ tags: t.join(', ') }),
    [{ t: ['aa', 'bb'] }, { t: ['x1', 'y2', 'z3'] }],
    [{ t: ['q'] }],
  ],
  'prefixes on and off': [
    ({ ref, n }) => ({ branch: ref.slice('refs/heads/'.length), id: `usr_${n}` }),
    [
      { ref: 'refs/heads/main', n: 71 },
      { ref: 'refs/heads/fix/login', n: 5 },
    ],
    [{ ref: 'refs/heads/a/b/c', n: 123456 }],
  ],
  'texts to numbers and flags': [
    ({ n, on }) => ({ count: Number(n), enabled: on === 'true' }),
    [
      { n: '12', on: 'true' },
      { n: '7.5', on: 'false' },
    ],
    [{ n: '-3', on: 'false' }],
  ],
  negation: [
    ({ disabled }) => ({ enabled: !disabled }),
    [{ disabled: true }, { disabled: false }],
    [{ disabled: true }],
  ],
  'unit factors': [
    ({ price, ms, minutes }) => ({ cents: Math.round(price * 100), seconds: ms / 1000, ttl: minutes * 60 }),
    [
      { price: 19.99, ms: 1500, minutes: 3 },
      { price: 4.5, ms: 250, minutes: 45 },
    ],
    [{ price: 1.15, ms: 7, minutes: 0 }],
  ],
  'sums, differences and products': [
    ({ net, tax, qty }) => ({ gross: net + tax, margin: net - tax, total: net * qty }),
    [
      { net: 100, tax: 19, qty: 3 },
      { net: 40, tax: 7, qty: 5 },
      { net: 13, tax: 2, qty: 11 },
    ],
    [{ net: 1000, tax: 1, qty: 2 }],
  ],
  'a sum with an optional addend': [
    ({ used, extra = 0 }) => ({ total: used + extra }),
    [{ used: 10, extra: 5 }, { used: 31 }, { used: 200, extra: 17 }],
    [{ used: 8 }, { used: 1, extra: 1 }],
  ],
  'dates and epochs': [
    ({ at, born }) => ({
      time: new Date(at * 1000).toISOString(),
      millis: Date.parse(born),
      day: born.slice(0, 10).split('-').reverse().join('/'),
    }),
    [
      { at: 1700000000, born: '1990-05-17T10:00:00Z' },
      { at: 1600000123, born: '2001-12-03T23:59:01Z' },
    ],
    [{ at: 1234567890, born: '2020-02-29T00:00:00Z' }],
  ],
  'a value table': [
    ({ id, s }) => ({ id, state: { A: 'active', C: 'closed' }[s] }),
    [
      { id: 1, s: 'A' },
      { id: 2, s: 'C' },
      { id: 3, s: 'A' },
    ],
    [{ id: 4, s: 'C' }],
  ],
  'a table of numbered codes': [
    ({ status }) => ({ status: ['', 'new', 'paid', 'sent'][status] }),
    [{ status: 1 }, { status: 2 }, { status: 3 }],
    [{ status: 2 }],
  ],
  'a flag from a choice': [
    ({ id, status }) => ({ id, active: status === 'active' }),
    [
      { id: 11, status: 'active' },
      { id: 12, status: 'banned' },
      { id: 13, status: 'active' },
    ],
    [{ id: 14, status: 'banned' }],
  ],
  'optional fields': [
    ({ id, nick, phone }) => ({ id, alias: nick, contact: phone && { kind: 'tel', number: phone } }),
    [
      { id: 1, nick: 'ada' },
      { id: 2, phone: '555-0100' },
      { id: 3, nick: 'gh', phone: '555-0199' },
    ],
    [{ id: 4 }, { id: 5, phone: '555-0123' }],
  ],
  defaults: [
    ({ id, lang = 'en', note }) => ({ id, locale: lang, note: note ?? '' }),
    [
      { id: 1, lang: 'de', note: 'hi there' },
      { id: 2, note: null },
      { id: 3, lang: 'fr', note: 'x y' },
    ],
    [
      { id: 4, note: null },
      { id: 5, lang: 'nb', note: 'z' },
    ],
  ],
  'the first that is present': [
    ({ userId, anonId }) => ({ who: userId ?? anonId }),
    [{ userId: 'u-17', anonId: 'a-901' }, { anonId: 'a-455' }, { userId: 'u-3' }],
    [{ userId: 'u-0', anonId: 'a-0' }, { anonId: 'a-1' }],
  ],
  'lists of any length': [
    ({ no, lines }) => ({
      no,
      items: lines.map((l) => ({ code: l.sku, cents: Math.round(l.price * 100), order: no })),
    }),
    orders,
    [longOrder, emptyOrder],
  ],
  'a list seen only with one element': [
    ({ lines }) => ({ items: lines.map((l) => ({ code: l.sku })) }),
    [{ lines: [line('pen', 1, 1)] }, { lines: [line('ink', 2, 2)] }],
    [longOrder],
  ],
  'a filter': [
    ({ lines }) => ({ goods: lines.filter((l) => l.kind === 'goods').map((l) => ({ code: l.sku })) }),
    orders,
    [longOrder, emptyOrder],
  ],
  'one member of each element': [
    ({ lines }) => ({ skus: lines.map((l) => l.sku) }),
    orders,
    [longOrder, emptyOrder],
  ],
  'counts and totals': [
    ({ lines }) => ({ count: lines.length, units: lines.reduce((sum, l) => sum + l.quantity, 0) }),
    orders,
    [longOrder, emptyOrder],
  ],
  flattening: [
    ({ groups }) => ({ all: groups.flatMap((g) => g.members.map((m) => ({ login: m.name }))) }),
    [
      { groups: [{ members: [{ name: 'ada' }, { name: 'bob' }] }, { members: [{ name: 'cyd' }] }] },
      { groups: [{ members: [{ name: 'dan' }] }] },
    ],
    [
      {
        groups: [{ members: [] }, { members: [{ name: 'x' }, { name: 'y' }] }, { members: [{ name: 'z' }] }],
      },
    ],
  ],
  'a body that is a list': [
    (all) => all.map((p) => ({ key: p.id })),
    [people.slice(0, 2), people.slice(2)],
    [[stranger], []],
  ],
  'an element put in front': [
    ({ intro, lines }) => ({
      all: [...(intro ? [{ text: intro }] : []), ...lines.map((text) => ({ text }))],
    }),
    [{ intro: 'hello', lines: ['one', 'two'] }, { lines: ['three'] }, { intro: 'good day', lines: ['four'] }],
    [{ intro: 'hi', lines: ['a', 'b', 'c'] }, { lines: ['a', 'b'] }],
  ],
  'an element picked by its type': [
    ({ phones }) => ({ home: phones.find((p) => p.type === 'home').no }),
    [
      {
        phones: [
          { type: 'home', no: '111' },
          { type: 'work', no: '222' },
        ],
      },
      {
        phones: [
          { type: 'work', no: '333' },
          { type: 'home', no: '444' },
        ],
      },
    ],
    [
      {
        phones: [
          { type: 'work', no: '1' },
          { type: 'work', no: '2' },
          { type: 'home', no: '3' },
        ],
      },
    ],
  ],
  'a list to an object': [
    ({ tags }) => ({ labels: Object.fromEntries(tags.map((t) => [t.k, t.v])) }),
    [
      {
        tags: [
          { k: 'env', v: 'prod' },
          { k: 'app', v: 'web' },
        ],
      },
      { tags: [{ k: 'zone', v: 'eu' }] },
    ],
    [{ tags: [{ k: 'new', v: 'one' }] }],
  ],
  'an object to a list': [
    ({ labels }) => ({ tags: Object.entries(labels).map(([name, text]) => ({ name, text })) }),
    [{ labels: { env: 'prod', app: 'web' } }, { labels: { zone: 'eu' } }],
    [{ labels: { a: 'b', c: 'd', e: 'f' } }],
  ],
  'whole subtrees': [
    ({ id, meta }) => ({ key: id, extra: meta }),
    [
      { id: 1, meta: { a: [1, 2] } },
      { id: 2, meta: { b: 'x' } },
    ],
    [{ id: 3, meta: { never: { seen: [] } } }],
  ],
  'unknown keys carried over': [
    ({ uid, secret, ...rest }) => ({ id: uid, ...rest, secret: secret && undefined }),
    [
      { uid: 1, secret: 's1', colour: 'red', size: 4 },
      { uid: 2, secret: 's2', shape: 'round' },
      { uid: 3, secret: 's3', mass: 9 },
    ],
    [{ uid: 4, secret: 's4', brand: 'new' }],
  ],
  'a key case': [
    (from) => JSON.parse(JSON.stringify(from).replace(/_(\w)/g, (_, letter) => letter.toUpperCase())),
    [
      { user_id: 1, first_name: 'Ada', home_address: { zip_code: 'N1' } },
      { user_id: 2, first_name: 'Alan', home_address: { zip_code: 'SK9' } },
    ],
    [{ user_id: 3, first_name: 'G', last_seen: 5, home_address: { zip_code: '1', street_name: 'x' } }],
  ],
  'branches on a discriminator': [
    (p) =>
      p.type === 'card'
        ? { method: 'CARD', ref: p.card, id: p.id }
        : { method: 'BANK', ref: p.iban, id: p.id },
    [
      { id: 1, type: 'card', card: 'c-111', iban: 'DE-old' },
      { id: 2, type: 'bank', card: 'c-old', iban: 'DE-222' },
      { id: 3, type: 'card', card: 'c-333', iban: 'NL-old' },
      { id: 4, type: 'bank', card: 'c-gone', iban: 'NL-444' },
    ],
    [
      { id: 5, type: 'bank', card: 'c', iban: 'i' },
      { id: 6, type: 'card', card: 'c', iban: 'i' },
    ],
  ],
  'JSON in strings': [
    ({ args, raw, id }) => ({
      text: JSON.stringify(args),
      data: JSON.parse(raw),
      body: JSON.stringify({ key: id }),
    }),
    [
      { args: { a: 1 }, raw: '{"x":true}', id: 'k-11' },
      { args: { b: [2] }, raw: '{"y":"z"}', id: 'k-27' },
    ],
    [{ args: { q: null }, raw: '[1]', id: 'k-0' }],
  ],
  'a value that never varied, as a copy': [
    ({ id, cur }) => ({ id, money: { unit: cur } }),
    [
      { id: 1, cur: 'EUR' },
      { id: 2, cur: 'EUR' },
    ],
    [{ id: 3, cur: 'NOK' }],
  ],
  'the like name among equal values': [
    ({ created, updated }) => ({ updatedAt: updated, createdAt: created }),
    [
      { created: 'monday', updated: 'monday' },
      { created: 'friday', updated: 'friday' },
    ],
    [{ created: 'monday', updated: 'friday' }],
  ],
  'an optional part of a text': [
    ({ first, middle, last }) => ({ name: [first, middle, last].filter(Boolean).join(' ') }),
    [
      { first: 'Ada', middle: 'B', last: 'King' },
      { first: 'Alan', last: 'Turing' },
      { first: 'Jo', middle: 'Q', last: 'Pub' },
    ],
    [
      { first: 'Lise', last: 'Meitner' },
      { first: 'Mary', middle: 'W', last: 'Shelley' },
    ],
  ],
  'parts of a text that never varied': [
    ({ amount, currency, first }) => ({ price: `${amount} ${currency}`, sign: `${first[0]}. ${currency}` }),
    [
      { amount: 12, currency: 'USD', first: 'Ada' },
      { amount: 7, currency: 'USD', first: 'Lise' },
    ],
    [{ amount: 5, currency: 'EUR', first: 'Grace' }],
  ],
  'padding and fixed decimals': [
    ({ no, cents }) => ({ invoice: `INV-${String(no).padStart(5, '0')}`, total: (cents / 100).toFixed(2) }),
    [
      { no: 17, cents: 1999 },
      { no: 42, cents: 455 },
    ],
    [
      { no: 123, cents: 1050 },
      { no: 1, cents: 700 },
    ],
  ],
  'lists in lists, twelve deep': [
    (from) => JSON.parse(JSON.stringify(from).replaceAll('"x"', '"y"')),
    ['one', 'two'].map((leaf) => JSON.parse(`${'{"x":['.repeat(12)}"${leaf}"${']}'.repeat(12)}`)),
    [{ x: [{ x: [] }, { x: [] }] }],
  ],
  'odd keys': [
    (from) => ({ 'x.y': from['a b'], "it's": `${from['a b']}/${from.in}`, ['__proto__']: from.$ref }),
    [
      { 'a b': 'one', in: 'left', $ref: '#/a' },
      { 'a b': 'two', in: 'right', $ref: '#/b' },
    ],
    [{ 'a b': 'three', in: "'", $ref: '#/c' }],
  ],
};

test.each(Object.entries(CASES))('it learns %s', (_, [convert, training, unseen]) => {
  const draft = learnFrom(convert, training);
  expect(draft.open, textOf(draft)).toEqual([]);
  for (const input of [...training, ...unseen]) {
    let output;
    expect(() => (output = run(draft, input)), textOf(draft)).not.toThrow();
    expect(output, textOf(draft)).toEqual(plain(convert(input)));
  }
});

describe('it refuses what the examples do not show', () => {
  test.each([
    ['a value table', { id: 4, s: 'X' }, /^s: .*not in the table/],
    ['a flag from a choice', { id: 4, status: 'pending' }, /^status: this value is not expected/],
    ['branches on a discriminator', { id: 5, type: 'cash', card: 'c', iban: 'i' }, /^type: /],
    ['a filter', { lines: [line('x', 1, 1, 'gift')] }, /^lines: this value is not expected/],
    ['renames and moves', { x: 1 }, /lacks the fields that every example has/],
    ['a split', { name: 'Cher' }, /lacks the mark/],
    ['renames and moves', { ...stranger, first: ['A', 'B'] }, /^first: it is a list/],
  ])('%s', (name, input, refusal) => {
    const [convert, training] = CASES[name];
    expect(() => run(learnFrom(convert, training), input)).toThrow(refusal);
  });

  test('a target that nothing explains, whose values stay out of the mapping', () => {
    const tokens = { 101: 'tok_8fj2k1', 202: 'tok_q0w9e8', 303: 'tok_zz71mm' };
    const draft = learnFrom((p) => ({ id: p.id, token: tokens[p.id] }), people);
    expect(draft.open).toEqual([{ target: 'token', reason: 'no rule explains token in 3 of 3 examples' }]);
    expect(textOf(draft)).not.toContain('tok_');
    expect(() => run(draft, stranger)).toThrow('no rule explains token');
    expect(run(draft, stranger, { bestEffort: true })).toEqual({ id: 9 });
  });

  test('words that differ in each example, which a table would only retell', () => {
    const pets = { Ada: 'cat', Alan: 'dog', Grace: 'parrot' };
    const draft = learnFrom((p) => ({ pet: pets[p.first] }), people);
    expect(draft.open.map(({ target }) => target)).toEqual(['pet']);
    expect(textOf(draft)).not.toMatch(/Ada|dog|London/);
  });

  test.each([
    [{ status: 'A' }, { status: 'active' }, { status: 'S' }],
    [{ disabled: false }, { enabled: true }, { disabled: true }],
  ])('a new value of %j, which always gave %j', (from, to, other) => {
    const draft = learnFrom(
      ({ id }) => ({ id, ...to }),
      [
        { id: 11, ...from },
        { id: 12, ...from },
      ],
    );
    expect(run(draft, { id: 1, ...from })).toEqual({ id: 1, ...to });
    expect(() => run(draft, { id: 1, ...other })).toThrow('this value is not expected');
  });

  test('two sources that were always equal, once they differ', () => {
    const draft = learnFrom(
      ({ a }) => ({ x: a }),
      [
        { a: 'left', b: 'left' },
        { a: 'right', b: 'right' },
      ],
    );
    expect(run(draft, { a: 'up', b: 'up' })).toEqual({ x: 'up' });
    expect(() => run(draft, { a: 'up', b: 'down' })).toThrow('whether x is a or b');
  });
});

test('every rule has its evidence, and more examples give more confidence', () => {
  const rulesFor = (inputs) =>
    toPlain(learnFrom((p) => ({ who: p.first }), inputs).mapping.definition).fields;
  const [[few], [more]] = [rulesFor(people.slice(0, 2)), rulesFor([...people, stranger])];
  expect(few.evidence).toBe('copied in 2 of 2 examples');
  expect(more.confidence).toBeGreaterThan(few.confidence);
  expect(more.confidence).toBeLessThan(1);
});

test('what it copies stays exact', () => {
  const example = (id, amount) => ({
    from: parseJson(`{"id":${id},"amount":${amount}}`),
    to: parseJson(`{"key":${id},"sum":${amount}}`),
  });
  const { mapping } = learnFromExamples([
    example('9007199254740993', '1.50'),
    example('9007199254740992', '2.00'),
  ]);
  const { from } = example('18446744073709551615', '0.00');
  expect(compactJson(mapping.apply(from).body)).toBe('{"key":18446744073709551615,"sum":0.00}');
});

test('a rare case among many examples is learned too', () => {
  const inputs = Array.from({ length: 600 }, (_, id) => ({
    id,
    status: id === 431 ? 'void' : id % 3 ? 'open' : 'paid',
  }));
  const codes = { open: 'O', paid: 'P', void: 'V' };
  const draft = learnFrom(({ id, status }) => ({ id, code: codes[status] }), inputs);
  expect(run(draft, { id: 1000, status: 'void' })).toEqual({ id: 1000, code: 'V' });
});

test('whatever the examples, the mapping gets each of them right or refuses it', () => {
  const leaf = fc.constantFrom(null, true, false, 0, 1, 2.5, 100, '', 'a', 'b c', 'open', '2020-01-02');
  const key = fc.constantFrom('a', 'b', 'type', 'x y', 'in');
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('json'), { maxLength: 3 }),
      fc.dictionary(key, tie('json'), { maxKeys: 3 }),
    ),
  }));
  const examples = fc.array(fc.record({ from: json.map(fromPlain), to: json.map(fromPlain) }), {
    minLength: 1,
    maxLength: 4,
  });
  fc.assert(
    fc.property(examples, (pairs) => {
      const { mapping, open } = learnFromExamples(pairs);
      const failures = findFailures(mapping, pairs);
      expect(failures.filter(({ isRefusal }) => !isRefusal)).toEqual([]);
      expect(open.length > 0).toBe(failures.length > 0);
      // The learner's last resort would hide a fault in the search from this test.
      expect(open.filter(({ reason }) => !reason.startsWith('no rule explains'))).toEqual([]);
    }),
    { seed: 4, numRuns: 300 },
  );
});
