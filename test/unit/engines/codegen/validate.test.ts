import { expect, test } from 'vitest';
import { validateCode } from '../../../../src/engines/codegen/validate/validate.js';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { readContract } from '../../../../src/engines/schema/contract.js';
import { USERS_V1 } from '../../../harness/registry.js';

const contract = readContract(fromPlain(USERS_V1), 'users');
const PRELUDES = {
  ts: 'const BASE = "https://users.example/v1"; const headers = { Authorization: `Bearer ${token}` };\n',
  py: 'BASE = "https://users.example/v1"; headers = {"Authorization": f"Bearer {token}"}\n',
};

function verdict(ending, code) {
  const { calls, issues } = validateCode(contract, [
    { path: `a.${ending}`, content: PRELUDES[ending] + code },
  ]);
  return (
    issues.length > 0
      ? issues.map(({ severity, message }) => `${severity}: ${message}`)
      : calls.map(({ endpoint }) => endpoint)
  ).join('; ');
}

test.each([
  ['ts', 'await fetch(`${BASE}/users/${id}`, { headers })', 'GET /users/{id}'],
  ['ts', 'fetch(config.url + "/users/search", { headers })', 'GET /users/search'],
  ['ts', 'fetch(`${BASE}/users?pageSize=${n}`, { headers })', 'GET /users'],
  ['ts', 'const url = new URL(BASE + "/teams"); fetch(url, { headers })', 'GET /teams'],
  ['ts', 'fetch(`${BASE}/users?${query}`, { ...options })', /only known at run time/],
  [
    'ts',
    'fetch(BASE + "/users", { method: "post", headers, body: JSON.stringify({ fullName }) })',
    'POST /users',
  ],
  [
    'ts',
    'const api = axios.create({ headers }); api.post("/users", user); api.get("/users", { params: { pageSize: 1 } })',
    'POST /users; GET /users',
  ],
  [
    'ts',
    'axios({ method: "GET", url: "/teams", headers }); new Map().get("key"); app.get("/mine", handler)',
    'GET /teams',
  ],
  [
    'ts',
    'fetch(`${BASE}/user/7`, { headers })',
    /^error: the API has no \/v1\/user\/7; the nearest is \/users/,
  ],
  ['ts', 'fetch("https://users.example/v2/teams", { headers })', /^error: the API has no \/v2\/teams/],
  ['ts', 'axios.delete(`${BASE}/users/7`, { headers })', 'error: /v1/users/7 takes GET, and not DELETE'],
  [
    'ts',
    'fetch(`${BASE}/users?size=1`, { headers })',
    'error: GET /users needs the query parameter pageSize; warning: GET /users has no query parameter size',
  ],
  ['ts', 'axios.post("/users", { name: "x" }, { headers })', 'error: POST /users needs fullName in its body'],
  ['ts', 'fetch(`${BASE}/users`, { method: "POST", headers })', 'error: POST /users needs a body'],
  ['ts', 'fetch(`${BASE}/teams`)', 'error: GET /teams needs bearer authentication'],
  ['ts', '// fetch(`${BASE}/teams`)\nprocess.exit(1)', /no call to this API/],
  ['ts', 'fetch(', /^error: Unexpected token/],
  ['ts', 'const a = b + a, b = a + a; fetch(a)', /only known at run time/],
  ['ts', '('.repeat(50_000), /^error/],
  [
    'ts',
    'const client = new ApiClient(); client.getUsersById({ id }); client.getUser()',
    /^error: the client has no getUser; the nearest is getUsers$/,
  ],
  ['py', 'requests.get(f"{BASE}/users/{user_id}", headers=headers)', 'GET /users/{id}'],
  ['py', 'requests.get("%s/users" % BASE, params={"pageSize": 1}, auth=auth)', 'GET /users'],
  ['py', 'session.request("POST", "{}/users".format(BASE), json={**user})', 'POST /users'],
  [
    'py',
    'urlopen(Request(BASE + "/users", json.dumps({"fullName": "x"}).encode(), headers=headers))',
    'POST /users',
  ],
  [
    'py',
    'params = {}\nparams["pageSize"] = 1\nhttpx.get(BASE + "/users", params=params, headers=headers)',
    'GET /users',
  ],
  [
    'py',
    'httpx.post(BASE + "/users", json={"name": "x"}, headers=headers)',
    'error: POST /users needs fullName in its body',
  ],
  ['py', 'requests.put(BASE + "/teams", headers=headers)', 'error: /v1/teams takes GET, and not PUT'],
  ['py', 'requests.get(BASE + "/teams")', 'error: GET /teams needs bearer authentication'],
  [
    'py',
    'client = ApiClient()\nclient.get_users(size=1)',
    'error: GET /users needs page_size; error: GET /users takes no size',
  ],
  ['py', 'def broken(:', /^error: no call .*; warning: this may not be valid Python$/],
  ['py', `x = ${'"a" + '.repeat(20_000)}"a"`, /^error/],
  [
    'py',
    'def f():\n  yield\nrequests.put(BASE + "/teams", headers=headers)',
    /^error: \/v1\/teams takes GET/,
  ],
  [
    'py',
    'def a():\n  url = f"{BASE}/teams"\n  requests.get(url, headers=headers)\ndef b():\n  url = BASE + "/users/1"\n  requests.get(url, headers=headers)\n  url = BASE + "/users/search"\n  requests.get(url, headers=headers)',
    'GET /teams; GET /users/{id}; GET /users/search',
  ],
  [
    'py',
    'async def a():\n  async with httpx.AsyncClient(base_url=BASE, headers=headers) as c:\n    await c.get(f"users/{i}")\n  cache.get("/tmp/x")',
    'GET /users/{id}',
  ],
  [
    'ts',
    'function a() { const url = BASE + "/teams"; fetch(url, { headers }) } function b() { const url = BASE + "/nope"; fetch(url) }',
    /^error: the API has no \/v1\/nope/,
  ],
  [
    'ts',
    'const url = new URL("users", base); url.searchParams.set("pageSize", "1"); fetch(url, { headers }); const tag = <b>x</b>',
    'GET /users',
  ],
  ['ts', 'fetch("https://users.example/teams", { headers })', /^error: the API has no \/teams/],
])('the validator finds the calls or the mistakes in a .%s file (%#)', (ending, code, expected) => {
  expect(verdict(ending, code)).toEqual(
    typeof expected === 'string' ? expected : expect.stringMatching(expected),
  );
});

test('an issue names its file and line', () => {
  const files = [{ path: 'a.py', content: 'import requests\n\nrequests.get("/nowhere")' }];
  expect(validateCode(contract, files)).toMatchObject({
    valid: false,
    issues: [{ file: 'a.py', line: 3, kind: 'path' }],
  });
});
