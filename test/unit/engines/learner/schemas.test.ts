import { describe, expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { learnFromSchemas } from '../../../../src/engines/learner/schemas/learn.js';
import { readSpec } from '../../../../src/engines/schema/spec.js';
import { listOf, object, schemaOf } from '../../../harness/schemas.js';
import { SPEC_PAIRS, readSpecPair } from './spec-pairs.js';

function learn(from, to) {
  const { mapping, open } = learnFromSchemas(schemaOf(from), schemaOf(to));
  return {
    open: open.map(({ target }) => target),
    rules: toPlain(mapping.definition).fields,
    apply: (input, options) => toPlain(mapping.apply(fromPlain(input), options).body),
  };
}

const text = (more) => ({ type: 'string', ...more });
const time = text({ format: 'date-time' });
const strings = (...keys) => object(Object.fromEntries(keys.map((key) => [key, 'string'])));

describe('the schema learner matches', () => {
  // prettier-ignore
  test.each([
    ['names in another case', strings('userId', 'zip'), strings('user_id', 'ZIP'), { userId: 'a', zip: 'b' }, { user_id: 'a', ZIP: 'b' }],
    ['abbreviations and synonyms', strings('qty', 'desc', 'f_name', 'l_name'), strings('quantity', 'description', 'firstName', 'lastName'),
      { qty: '1', desc: 'd', f_name: 'A', l_name: 'K' }, { quantity: '1', description: 'd', firstName: 'A', lastName: 'K' }],
    ['a field that moved into an object', strings('ownerId', 'city'), object({ owner: strings('id'), address: strings('city') }),
      { ownerId: 'o', city: 'c' }, { owner: { id: 'o' }, address: { city: 'c' } }],
    ['descriptions', object({ x1: text({ description: 'The colour of the roof' }) }), object({ paint: text({ description: 'Colour of the roof.' }) }),
      { x1: 'red' }, { paint: 'red' }],
    ['types', object({ id: 'integer', tag: 'string' }), object({ id: 'string', tags: listOf(text()) }), { id: 7, tag: 't' }, { id: '7', tags: ['t'] }],
    ['dates', object({ created: { type: 'integer', description: 'In milliseconds' } }), object({ createdAt: time }),
      { created: 1700000000000 }, { createdAt: '2023-11-14T22:13:20Z' }],
    ['enums', object({ state: { enum: ['IN_STOCK', 'SOLD'] } }), object({ status: { enum: ['inStock', 'sold'] } }), { state: 'IN_STOCK' }, { status: 'inStock' }],
    ['the elements of lists', listOf(object({ line_items: listOf(strings('sku_id')) })), listOf(object({ lineItems: listOf(strings('skuId')) })),
      [{ line_items: [{ sku_id: 's' }] }], [{ lineItems: [{ skuId: 's' }] }]],
    ['a name in parts', strings('firstName!', 'lastName'), strings('full_name!'), { firstName: 'Ada', lastName: 'King' }, { full_name: 'Ada King' }],
    ['defaults and only values', strings(), object({ 'v!': { const: 2 }, 'tier!': text({ default: 'basic' }) }), {}, { v: 2, tier: 'basic' }],
    ['null and absence', object({ a: { type: ['string', 'null'] }, b: 'string' }), object({ a: 'string', 'b!': { type: ['string', 'null'] } }), { a: null }, { b: null }],
    ['odd keys', strings('a.b', 'in', '$ref'), object({ data: strings('a.b!', 'in!', '$ref') }), { 'a.b': '1', in: '2' }, { data: { 'a.b': '1', in: '2' } }],
  ])('%s', (_, from, to, input, output) => {
    const { open, rules, apply } = learn(from, to);
    expect([open, apply(input)]).toEqual([[], output]);
    for (const rule of rules) expect([rule.evidence.length > 0, rule.confidence > 0.5]).toEqual([true, true]);
  });
});

describe('an uncertain match', () => {
  // prettier-ignore
  test.each([
    ['a tie', object({ billing: strings('city'), shipping: strings('city') }), strings('city'), { billing: { city: 'c' } }],
    ['a field of something else', strings('parent_id', 'name'), strings('id!', 'name'), { parent_id: 'p' }],
    ['a field from deep inside', object({ payee: object({ bank: strings('city') }) }), strings('city'), { payee: { bank: { city: 'c' } } }],
    ['units', object({ wait: { type: 'number', description: 'seconds' } }), object({ wait: { type: 'number', description: 'minutes' } }), { wait: 1 }],
    ['an epoch with no unit', object({ at: time }), object({ at: 'integer' }), { at: '2023-11-14T22:13:20Z' }],
  ])('%s is a guess, which only best effort writes', (_, from, to, input) => {
    const { open, apply } = learn(from, to);
    expect(open).toHaveLength(1);
    expect(() => apply(input)).toThrow(/would be a guess/);
    expect(apply(input, { bestEffort: true })).toHaveProperty(open[0]);
  });

  test.each([
    ['total', 'in dollars', 'total_cents', 2000],
    ['timeout', 'in seconds', 'timeout_ms', 20_000],
    ['weight', 'in grams', 'weight_kg', 0.02],
  ])('of %s %s to %s has the factor between the units', (source, description, target, expected) => {
    const { apply } = learn(
      object({ [source]: { type: 'number', description } }),
      object({ [target]: 'number' }),
    );
    expect(apply({ [source]: 20 }, { bestEffort: true })).toEqual({ [target]: expected });
  });

  test('an unmatched target is open, and refuses only if it is required', () => {
    const optional = learn(strings('billing_city'), strings('shipping_city'));
    expect([optional.open, optional.apply({ billing_city: 'c' })]).toEqual([['shipping_city'], {}]);
    const required = learn(listOf(strings('a')), listOf(strings('a', 'vat!')));
    expect(required.open).toEqual(['[*].vat']);
    expect(() => required.apply([{ a: 'a' }])).toThrow(/vat would be a guess/);
  });

  test.each([2, 40])(
    'what an optional object requires is needed once any of its %i fields is written',
    (count) => {
      const keys = Array.from({ length: count }, (_, index) => `k${index}`);
      const { apply } = learn(object({ box: strings(...keys) }), object({ box: strings(...keys, 'vat!') }));
      expect(apply({})).toEqual({});
      expect(() => apply({ box: { [keys.at(-1)]: 'x' } })).toThrow(/box.vat would be a guess/);
    },
  );

  test('an enum value with no counterpart is refused', () => {
    const { open, apply } = learn(
      object({ s: { enum: ['paid', 'not_paid'] } }),
      object({ s: { enum: ['PAID'] } }),
    );
    expect([open, apply({ s: 'paid' })]).toEqual([['s'], { s: 'PAID' }]);
    expect(() => apply({ s: 'not_paid' })).toThrow(/not in the table/);
  });

  test('a number taken for seconds is refused when it is too large to be', () => {
    const { apply } = learn(object({ created: 'integer' }), object({ created: time }));
    expect(apply({ created: 0 })).toEqual({ created: '1970-01-01T00:00:00Z' });
    expect(() => apply({ created: 1700000000000 })).toThrow(/taken to count seconds/);
  });
});

test('a recursive schema is copied if it is the same, and open where it differs', () => {
  const tree = (key) => object({ [key]: 'string', children: listOf({ $ref: '#' }) });
  const input = { node_id: 'a', children: [{ node_id: 'b', children: [{ node_id: 'c' }] }] };
  expect(learn(tree('node_id'), tree('node_id')).apply(input)).toEqual(input);
  expect(() => learn(tree('node_id'), tree('nodeId')).apply(input)).toThrow(/nest too far/);
});

test('a wide schema is matched by case alone, and one that unfolds without end is refused', () => {
  const keys = (spell) => Array.from({ length: 1000 }, (_, index) => spell(index));
  const learnWide = (from, to) =>
    learnFromSchemas({ definition: fromPlain(from) }, { definition: fromPlain(to) });
  expect(learnWide(strings(...keys((n) => `key_no${n}`)), strings(...keys((n) => `keyNo${n}`))).open).toEqual(
    [],
  );
  const vast = object(Object.fromEntries(keys((n) => [`key${n}`, { $ref: '#/$defs/code' }])), {
    $defs: { code: { enum: keys(String) } },
  });
  expect(() => learnWide(vast, vast)).toThrow(expect.objectContaining({ code: 'SPEC_TOO_LARGE' }));
});

describe('other evidence than names', () => {
  const named = text({ examples: ['Ada King'] });

  test('examples choose between two fields with like names, also in a spec', () => {
    const to = object({
      customer_id: text({ example: 'cus_81' }),
      customer_name: text({ example: 'Bo Li' }),
    });
    const [source, target] = [object({ customer: named }), to].map(
      (one) => readSpec(fromPlain(one)).response,
    );
    const { mapping } = learnFromSchemas(source, target);
    expect(toPlain(mapping.apply(fromPlain({ customer: 'Jo Park' })).body)).toEqual({
      customer_name: 'Jo Park',
    });
  });

  test('recorded values count like examples, inside lists too', () => {
    const [from, to] = [listOf(strings('vendor')), listOf(strings('brand'))].map(schemaOf);
    const samples = { from: [fromPlain([{ vendor: 'Acme' }])], to: [fromPlain([{ brand: 'Acme' }])] };
    const apply = ({ mapping }) => toPlain(mapping.apply(fromPlain([{ vendor: 'V' }])).body);
    expect(apply(learnFromSchemas(from, to))).toEqual([{}]);
    expect(apply(learnFromSchemas(from, to, samples))).toEqual([{ brand: 'V' }]);
  });

  test('a name with one more word is a guess if there are two such, or if the examples differ in kind', () => {
    expect(learn(strings('customer'), strings('customer_name')).open).toEqual([]);
    expect(learn(strings('customer'), strings('customer_name', 'customer_id')).open).toHaveLength(2);
    expect(
      learn(object({ customer: named }), object({ customer_id: text({ examples: ['cus_81'] }) })).open,
    ).toHaveLength(1);
  });

  test('in pairs of ordinary specs, no sure match is wrong', () => {
    const matches = Object.values(SPEC_PAIRS).flatMap((pair) => {
      const { from, to, sources } = readSpecPair(pair);
      const { mapping } = learnFromSchemas(...[from, to].map((one) => readSpec(fromPlain(one)).response));
      const sure = toPlain(mapping.definition).fields.filter(({ source, guess }) => source && !guess);
      return sure.map(({ source, target }) => ({ source, target, isRight: sources.get(target) === source }));
    });
    expect(matches.filter(({ isRight }) => !isRight)).toEqual([]);
    expect(matches.length).toBeGreaterThanOrEqual(43);
  });
});
