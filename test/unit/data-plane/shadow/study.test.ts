import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { confidenceInterval } from '../../../../src/data-plane/shadow/agreement.js';
import { encodePair, pairFormat } from '../../../../src/data-plane/shadow/pair.js';
import { study } from '../../../../src/data-plane/shadow/study.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';
import { toHeaderMap } from '../../../../src/foundation/http/message.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';

const privacy = { secretFields: [], notSecretFields: [], personalFields: [] };
const classifier = new FieldClassifier(privacy);
const hash = (...parts) => createHash('sha256').update(parts.join()).digest('hex');
const number = (...parts) => parseInt(hash(...parts).slice(0, 6), 16);
const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);

const oldOf = (id) => ({
  id,
  cents: number(id),
  ...(id % 25 === 7 && { voided: { by: `clerk-${number('by', id)}` } }),
});
const newOf = (id) => ({
  key: id,
  amount: { cents: number(id) },
  ...(id % 25 === 7 && { voider: `clerk-${number('by', id)}` }),
});

const answer = (body, status = 200) => ({
  status,
  headers: toHeaderMap({ 'content-type': 'application/json' }),
  body: Buffer.from(JSON.stringify(body)),
});

function pair(
  id,
  { old = oldOf(id), again = old, fresh = newOf(id), status = 200, target = `/v1/${id}`, headers = {} } = {},
) {
  const request = { method: 'GET', target, headers: toHeaderMap(headers) };
  const answers = { old: answer(old), oldAgain: answer(again), new: answer(fresh, status) };
  return encodePair({ record: hash(target), request, ...answers, maxDepth: 100 }, classifier);
}

/** Runs a round that carries on from `before`. */
function round(pairs, before, mayLearn = true) {
  const result = study({
    pairs,
    draft: before?.draft,
    history: before?.history ?? { seen: [] },
    mayLearn,
    privacy,
  });
  const draft = result.improved?.mapping ?? before?.draft;
  return {
    ...result,
    ...result.findings,
    draft,
    map: (body) => toPlain(compileMapping(parseJson(draft)).apply(fromPlain(body)).body),
  };
}

describe('learning', () => {
  test('a branch that the first draft has not seen is reported, and then learned', () => {
    const first = round(
      range(60)
        .filter((id) => id % 25 !== 7)
        .map((id) => pair(id)),
    );
    const pairs = range(500).map((id) => pair(id));
    const frozen = round(pairs, first, false);
    expect(frozen.differences).toContainEqual(
      expect.objectContaining({ field: 'voided', kind: 'value', count: 20 }),
    );
    expect(frozen.fields[0]).toEqual({ field: 'voided.by', measured: 20, agreement: 0 });
    expect(Math.abs(frozen.agreed / frozen.measured - 0.96)).toBeLessThan(0.01);

    const second = round(pairs, frozen);
    expect([second.agreed, second.differences]).toEqual([second.measured, []]);
    expect(second.measured).toBeGreaterThan(150);
    expect(second.measured).toBeLessThan(250);
    expect(range(100, 1000).map((id) => second.map(newOf(id)))).toEqual(range(100, 1000).map(oldOf));
    expect(round(pairs, second).improved).toBeUndefined();
  });

  test('the agreement is near the truth when a field cannot be learned', () => {
    const old = (id) => ({ ...oldOf(id), ...(number('has', id) % 10 === 0 && { lost: number('lost', id) }) });
    let result;
    for (const count of [30, 120, 500])
      result = round(
        range(count).map((id) => pair(id, { old: old(id) })),
        result,
      );
    const isExact = (id) => {
      try {
        return JSON.stringify(result.map(newOf(id))) === JSON.stringify(old(id));
      } catch {
        return false;
      }
    };
    const truth = range(2000, 1000).filter(isExact).length / 2000;
    // Only the records that have the lost field differ.
    expect(truth).toBeCloseTo(0.9, 1);
    expect(Math.abs(result.agreed / result.measured - truth)).toBeLessThan(0.03);
    expect(result.differences.map(({ field }) => field)).toContain('lost');
  });

  test('a learned record is not unseen when it is read again, under any query or with a new value', () => {
    const ids = range(20);
    const first = round(ids.map((id) => pair(id)));
    const updated = (id) => ({
      old: { ...oldOf(id), cents: id },
      fresh: { ...newOf(id), amount: { cents: id } },
    });
    const underQueries = range(5).flatMap((copy) =>
      ids.map((id) => pair(id, { target: `/v1/${id}?_=${copy}` })),
    );
    expect(first.measured).toBeLessThan(15);
    expect(round(underQueries, first, false)).toMatchObject({ records: 20, measured: first.measured });
    expect(
      round(
        ids.map((id) => pair(id, updated(id))),
        first,
        false,
      ).measured,
    ).toBe(first.measured);
  });

  test('a sign of more data may be dropped only if the old endpoint gave the same page', () => {
    const page = (id, count) => pair(id, { old: [id, id + 1], fresh: { results: [id, id + 1], count } });
    const whole = round(range(40).map((id) => page(id, 2)));
    const longer = range(40, 100).map((id) => page(id, 9));
    expect([whole.agreed, whole.differences]).toEqual([whole.measured, []]);
    expect(round(longer, whole, false)).toMatchObject({
      agreed: 0,
      differences: [{ kind: 'refusal', count: 40 }],
    });
    expect(round(longer).differences).toEqual([]);
  });

  test('a read that goes wrong is not hidden by others for which the old endpoint gave the same', () => {
    const list = (id, items = []) => pair(id, { old: { rows: [] }, fresh: { items } });
    const draft = '{"fields":[{"target":"rows","source":"items"}]}';
    const pairs = [list(1), list(2, ['stray']), list(3)];
    for (const seen of [[], [hash('/v1/1').slice(0, 12)]]) {
      const result = round(pairs, { draft, history: { seen } }, false);
      expect(result).toMatchObject({
        measured: 1,
        agreed: 0,
        differences: [{ examples: [{ request: 'GET /v1/2' }] }],
      });
    }
  });

  test('another status counts against the agreement, even before there is a draft', () => {
    const result = round(range(30).map((id) => pair(id, { status: 404, fresh: { error: 'no' } })));
    expect(result).toMatchObject({ improved: undefined, measured: 30, agreed: 0 });
    expect(result.differences[0]).toMatchObject({ field: '$status', count: 30 });
    expect(result.differences[0].examples[0]).toEqual({
      request: 'GET /v1/0',
      expected: '200',
      actual: '404',
    });
  });
});

describe('noise', () => {
  test('is set aside, and copied from its counterpart or reported as left out', () => {
    const old = (id, call) => ({
      id,
      requestId: hash(id, call),
      node: number(id, call),
      lines: [{ sku: id + 1, quoteId: hash('q', id, call) }],
    });
    const fresh = (id) => ({
      key: id,
      meta: { request_id: hash(id) },
      items: [{ sku: id + 1, quote_id: hash('q', id) }],
    });
    const result = round(
      range(80).map((id) => pair(id, { old: old(id, 1), again: old(id, 2), fresh: fresh(id) })),
    );
    expect(result.noise).toEqual([
      { field: 'lines[*].quoteId', source: 'items[*].quote_id' },
      { field: 'node', source: undefined },
      { field: 'requestId', source: 'meta.request_id' },
    ]);
    expect([result.agreed, result.differences]).toEqual([result.measured, []]);
    expect(result.map(fresh(900))).toEqual({
      id: 900,
      requestId: hash(900),
      lines: [{ sku: 901, quoteId: hash('q', 900) }],
    });
    expect(result.improved.open).toContainEqual({
      target: 'node',
      reason: expect.stringContaining('left out'),
    });
  });

  const noisy = (old, fresh, ids = range(80)) =>
    ids.map((id) =>
      pair(id, {
        old: { id, ...old(id, 1) },
        again: { id, ...old(id, 2) },
        fresh: { key: id, ...fresh(id) },
      }),
    );

  test('keeps its source, and the draft stays, when the new endpoint fails for a while', () => {
    const old = (id, call) => ({ requestId: hash(id, call) });
    const good = noisy(old, (id) => ({ request_id: hash(id) }));
    const failed = range(40, 100).map((id) =>
      pair(id, { old: { id, ...old(id, 1) }, again: { id, ...old(id, 2) }, fresh: {}, status: 500 }),
    );
    expect(round([...failed, ...good], round(good))).toMatchObject({
      noise: [{ field: 'requestId', source: 'request_id' }],
      improved: undefined,
    });
  });

  test('is copied from the only random id or current time that fits, but never from another unit', () => {
    const time = (seconds) => new Date(1.7e12 + seconds * 1000).toISOString();
    const old = (id, call) => ({ requestId: hash(id, call), now: time(id + call), price: 50 + id + call });
    const fresh = (id) => ({
      trace: hash(id),
      served: time(id),
      born: time(-9999 * (id + 1)),
      price: 5100 + 100 * id,
    });
    expect(round(noisy(old, fresh)).noise).toEqual([
      { field: 'now', source: 'served' },
      { field: 'price', source: undefined },
      { field: 'requestId', source: 'trace' },
    ]);
    const [, , requestId] = round(noisy(old, (id) => ({ ...fresh(id), owner: hash('o', id) }))).noise;
    expect(requestId).toEqual({ field: 'requestId', source: undefined });
  });

  test('does not excuse the loss of a list that changes its order or its length', () => {
    const tags = (id, call) => [`a${id}`, `b${id}`][call === 1 ? 'slice' : 'reverse']();
    const shuffled = (id, call) => ({ tags: tags(id, call) });
    const kept = round(noisy(shuffled, (id) => ({ labels: tags(id, 2) })));
    expect([kept.differences, kept.map({ key: 900, labels: ['x', 'y'] })]).toEqual([
      [],
      { id: 900, tags: ['x', 'y'] },
    ]);
    for (const old of [shuffled, (id, call) => ({ tags: range(call, id) })]) {
      const lost = round(noisy(old, () => ({})));
      expect([lost.agreed, lost.differences[0].field]).toEqual([0, expect.stringMatching(/^tags/)]);
    }
  });

  test('an occasional update between the calls costs its pair, and not its field', () => {
    const updated = (id) => ({
      again: { ...oldOf(id), cents: 1 },
      fresh: { ...newOf(id), amount: { cents: 1 } },
    });
    const result = round(range(100).map((id) => pair(id, id % 10 === 0 ? updated(id) : {})));
    expect(result).toMatchObject({ noise: [], records: 90, changed: 10 });
    expect(result.fields).toContainEqual({ field: 'cents', measured: result.measured, agreement: 1 });
  });
});

describe('privacy', () => {
  test('a secret is not stored, and the mapping still copies it', () => {
    const secret = 'the-same-for-everyone';
    const pairs = range(40).map((id) =>
      pair(id, {
        old: { id, token: secret, echo: 'callers-credential' },
        fresh: { key: id, access_token: secret, echo: 'callers-credential' },
        target: `/v1/${id}?api_key=key-in-the-query`,
        headers: { authorization: 'Bearer callers-credential' },
      }),
    );
    expect(JSON.stringify(pairs.map((one) => pairFormat.decode(one)))).not.toMatch(
      /the-same|callers-cred|key-in-the/,
    );
    expect(round(pairs).map({ key: 99, access_token: 'real', echo: 'e' })).toEqual({
      id: 99,
      token: 'real',
      echo: 'e',
    });
  });

  test('the examples of a difference hide personal data', () => {
    const draft = { draft: '{"fields":[],"others":"keep"}', history: { seen: [] } };
    const old = { people: [{ name: 'Ada King', note: 'Ada King, ada@example.com', age: 36 }] };
    const fresh = { people: [{ name: 'A. King', note: '', age: 37 }] };
    const { differences } = round([pair(1, { old, fresh, target: '/v1/ada%40example.com' })], draft, false);
    expect(JSON.stringify(differences)).not.toMatch(/King|example\.com/);
    expect(differences.find(({ field }) => field === 'people[*].age').examples).toMatchObject([
      { expected: '36', actual: '37' },
    ]);
  });
});

test.each([
  [0, 0, [0, 1]],
  [10, 10, [0.722, 1]],
  [81, 263, [0.255, 0.366]],
])('%i of %i has the Wilson interval %j', (agreed, measured, interval) => {
  expect(confidenceInterval({ agreed, measured })).toEqual(interval);
});
