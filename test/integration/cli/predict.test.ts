// These tests give the predictor small histories of traffic, through `sqoin predict`.
import { beforeAll, expect, test } from 'vitest';
import { sqoin } from '../../harness/sqoin.js';

const START = Date.parse('2031-05-06T07:00:00Z');
const minute = (count) => new Date(START + count * 60_000).toISOString().replace('.000', '');
const [A, B, C] = ['cus_Qx81LmZa93KdPt', 'cus_Ty27BnWc54HsRe', 'cus_Ui63VkXd18JfGo'];
const NOT_FOUND = { error: { message: 'No such thing: 404404' } };

/** Each case is a history, a question and the answer. An exchange is `[request line, body, status, response]`. */
const CASES = {
  'fields from the path, the query and a form, a constant, a fresh id and the clock': [
    [
      [
        'POST /shops/north/customers?plan=gold',
        'name=Ada&age=36',
        201,
        {
          id: A,
          shop: 'north',
          plan: 'gold',
          name: 'Ada',
          age: 36,
          kind: 'customer',
          at: minute(0),
          url: `/c/${A}`,
        },
      ],
      [
        'POST /shops/north/customers?plan=iron',
        'name=Bob&age=41',
        201,
        {
          id: B,
          shop: 'north',
          plan: 'iron',
          name: 'Bob',
          age: 41,
          kind: 'customer',
          at: minute(1),
          url: `/c/${B}`,
        },
      ],
    ],
    ['POST /shops/north/customers?plan=lead', 'name=Cyd&age=50'],
    201,
    {
      id: expect.stringMatching(/^cus_(?!Qx81|Ty27)\w{14}$/),
      shop: 'north',
      plan: 'lead',
      name: 'Cyd',
      age: 50,
      kind: 'customer',
      at: minute(2),
      url: expect.stringMatching(/^\/c\/cus_(?!Qx81|Ty27)/),
    },
  ],
  'no value of another student': [
    [['GET /students/1', null, 200, { id: 1, name: 'Ada', grade: 3, state: 'expelled', tags: ['x'] }]],
    ['GET /students/20'],
    200,
    { id: 20, name: null, grade: null, state: null, tags: [] },
  ],
  'no value of another record for a lookup by POST': [
    [['POST /lookup', { id: 1001 }, 200, { id: 1001, grade: 3, state: 'expelled' }]],
    ['POST /lookup', { id: 2002 }],
    200,
    { id: 2002, grade: null, state: null },
  ],
  'no total from another order': [
    [
      [
        'POST /orders',
        { item: 'tea', count: 2 },
        201,
        { id: 7, item: 'tea', count: 2, total: 950, state: 'open' },
      ],
    ],
    ['POST /orders', { item: 'jam', count: 5 }],
    201,
    { id: expect.any(Number), item: 'jam', count: 5, total: null, state: 'open' },
  ],
  'no invoice of another customer': [
    [[`GET /invoices?customer=${A}`, null, 200, [{ id: 1, customer: A, total: 5 }]]],
    [`GET /invoices?customer=${B}`],
    200,
    [],
  ],
  "no balance from another shop's account with the same number": [
    [
      ['GET /accounts/1?shop=north', null, 200, { id: 1, balance: 201 }],
      ['GET /accounts/3?shop=south', null, 200, { id: 3, balance: 7 }],
    ],
    ['GET /accounts/1?shop=south'],
    200,
    { id: 1, balance: null },
  ],
  "a nested record's own id, though the nearest recordings had their parents' ids": [
    [
      ['GET /projects/1/issues/1', null, 200, { id: 1, title: 'a' }],
      ['GET /projects/2/issues/2', null, 200, { id: 2, title: 'b' }],
      ['GET /projects/3/issues', null, 200, [{ id: 1, title: 'c' }]],
    ],
    ['GET /projects/3/issues/1'],
    200,
    { id: 1, title: 'c' },
  ],
  'an id under a name that only the paths reveal': [
    [
      ['GET /people/1', null, 200, { person_id: 1, name: 'Ada' }],
      ['POST /people', { name: 'Ada' }, 201, { person_id: 2, name: 'Ada', age: 3 }],
    ],
    ['GET /people/2'],
    200,
    { person_id: 2, name: 'Ada', age: 3 },
  ],
  'a fresh id under a name that only the paths reveal': [
    [
      ['GET /issues/1', null, 200, { number: 1, title: 'a' }],
      ['POST /issues', { title: 'b' }, 201, { number: 2, title: 'b' }],
    ],
    ['POST /issues', { title: 'c' }],
    201,
    { number: expect.toSatisfy((id) => id > 1e8), title: 'c' },
  ],
  'no user from an order that has the same id': [
    [['POST /orders', { item: 'tea' }, 201, { id: A, item: 'tea' }]],
    [`GET /users/${A}`],
    200,
    null,
  ],
  'a record that was only ever seen inside another response': [
    [['GET /orders/1', null, 200, { id: 1, customer: { id: A, name: 'Ada', tier: 2 } }]],
    [`GET /customers/${A}`],
    200,
    { id: A, name: 'Ada', tier: 2 },
  ],
  'a record that was only ever listed, in its wrapper': [
    [
      ['GET /pets/1', null, 200, { data: { id: 1, name: 'Rex' } }],
      [
        'GET /pets',
        null,
        200,
        {
          data: [
            { id: 1, name: 'Rex' },
            { id: 2, name: 'Tom' },
          ],
        },
      ],
    ],
    ['GET /pets/2'],
    200,
    { data: { id: 2, name: 'Tom' } },
  ],
  'a filter on a list that was seen whole': [
    [
      [
        'GET /pets',
        null,
        200,
        [
          { id: 1, kind: 'dog' },
          { id: 2, kind: 'cat' },
        ],
      ],
    ],
    ['GET /pets?kind=cat'],
    200,
    [{ id: 2, kind: 'cat' }],
  ],
  'a change that returned no body': [
    [
      ['GET /pets/1', null, 200, { id: 1, name: 'Rex', age: 2 }],
      ['PATCH /pets/1', { age: 3 }, 204],
    ],
    ['GET /pets/1'],
    200,
    { id: 1, name: 'Rex', age: 3 },
  ],
  'what an action does to its record': [
    [
      ['POST /orders', { item: 'tea' }, 201, { id: A, item: 'tea', state: 'open' }],
      [`POST /orders/${A}/cancel`, null, 200, { id: A, item: 'tea', state: 'cancelled' }],
      ['POST /orders', { item: 'jam' }, 201, { id: C, item: 'jam', state: 'open' }],
    ],
    [`POST /orders/${C}/cancel`],
    200,
    { id: C, item: 'jam', state: 'cancelled' },
  ],
  "a deletion, in the API's own words": [
    [
      ['GET /pets/404404', null, 404, NOT_FOUND],
      ['GET /pets/123456', null, 200, { id: 123456 }],
      ['DELETE /pets/123456', null, 204],
    ],
    ['GET /pets/123456'],
    404,
    { error: { message: 'No such thing: 123456' } },
  ],
  'a record that came back': [
    [
      ['PUT /keys/a', { name: 'a', size: 1 }, 200, { name: 'a', size: 1 }],
      ['DELETE /keys/a', null, 204],
      ['PUT /keys/a', { name: 'a', size: 2 }, 200, { name: 'a', size: 2 }],
    ],
    ['GET /keys/a'],
    200,
    { name: 'a', size: 2 },
  ],
  'a new id for a request that makes a record each time': [
    [
      ['POST /carts', {}, 201, { id: 1 }],
      ['POST /carts', {}, 201, { id: 2 }],
    ],
    ['POST /carts', {}],
    201,
    { id: expect.toSatisfy((id) => id > 1e8) },
  ],
  'nothing of what a credential in the body got': [
    [['POST /notes', { api_key: 'abcdefgh12', text: 'mine' }, 201, { id: 5, text: 'mine' }]],
    ['GET /notes/5'],
    200,
    null,
  ],
};

function entryOf(host, [line, sent, status, received], index) {
  const [method, path] = line.split(' ');
  const isForm = typeof sent === 'string';
  const postData = sent && {
    mimeType: isForm ? 'application/x-www-form-urlencoded' : 'application/json',
    text: isForm ? sent : JSON.stringify(sent),
  };
  const response = status && {
    status,
    content: { mimeType: 'application/json', text: JSON.stringify(received) },
  };
  return JSON.stringify({
    startedDateTime: minute(index),
    request: { method, url: `https://${host}.test${path}`, postData },
    response,
  });
}

// One process answers all cases. Each case has a host of its own, and hosts share no recordings.
let answers;
beforeAll(async () => {
  let index = 0;
  const lines = Object.values(CASES).flatMap(([history, question], host) =>
    [...history, question].map((exchange) => entryOf(`api${host}`, exchange, index++)),
  );
  const { stdout, stderr } = await sqoin(['predict', '--stream'], { input: lines.join('\n') });
  expect(stderr).toBe('');
  answers = stdout.split('\n');
});

test.for(Object.keys(CASES))('predicts %s', (name) => {
  const [, , status, body] = CASES[name];
  const answer = JSON.parse(answers[Object.keys(CASES).indexOf(name)]);
  expect(answer).toEqual({ status, body, confidence: expect.any(Number) });
});

test('a bad line is reported with its number', async () => {
  const result = await sqoin(['predict', '--stream'], {
    input: '\n{"request": {"method": "GET", "url": "/x"}}',
  });
  expect(result).toMatchObject({
    code: 1,
    stderr: 'sqoin: standard input:2: request.url: expected an absolute URL\n',
  });
});
