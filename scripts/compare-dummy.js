// `PRISM_BIN=… node scripts/compare-dummy.js SPEC...` puts the same requests to dummy mode and to Prism, on loopback,
// and counts the answers that agree with the spec. Ajv judges them from the spec itself, not through Sqoin's reading of it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { Agent, fetch } from 'undici';
import { parse } from 'yaml';
import { freePort, newFolder, start, stopAll } from '../bench/processes.js';
import { sampleOf } from '../dist/engines/schema/contract-bodies.js';
import { readContract } from '../dist/engines/schema/contract.js';
import { extractSchema } from '../dist/engines/schema/extract.js';
import { loadSeededRandom } from '../dist/engines/schema/fake-data/seeded-random.js';
import { fromPlain, toPlain } from '../dist/foundation/json/convert.js';
import { root } from './npm.js';
import { TOOLS } from './tools.js';

const FORM = 'application/x-www-form-urlencoded';
const MAX_PAGES = 20;
/** Each request has its own connection, because a server may close an idle one while a schema is being compiled here. */
const dispatcher = new Agent({ pipelining: 0 });
const random = await loadSeededRandom();

const SERVERS = {
  Sqoin: async (file, port) =>
    start(join(root, 'bin/sqoin'), ['proxy', '--dummy', '--spec', file, '--port', port, '--http-port', 0], {
      env: { ENVOY_BIN: await TOOLS.envoy(), SQOIN_STORE: newFolder() },
    }),
  ...(process.env.PRISM_BIN && {
    Prism: (file, port) =>
      start(process.env.PRISM_BIN, ['mock', '--host', '127.0.0.1', '--port', port, file]),
  }),
};

/** Rewrites the two keywords of OpenAPI 2 and 3.0 that Ajv would refuse. */
function forAjv(node) {
  if (Array.isArray(node)) return node.map(forAjv);
  if (node === null || typeof node !== 'object') return node;
  const { nullable, ...rest } = Object.fromEntries(
    Object.entries(node).map(([key, child]) => [key, forAjv(child)]),
  );
  if (typeof rest.required === 'boolean') delete rest.required;
  return nullable === true || rest['x-nullable'] === true ? { anyOf: [rest, { type: 'null' }] } : rest;
}

function readApi(file) {
  const text = readFileSync(file, 'utf8');
  const plain = file.endsWith('.json') ? JSON.parse(text) : parse(text);
  const contract = readContract(fromPlain(plain), file);
  const ajv = addFormats(new Ajv({ strict: false, logger: false, validateSchema: false, inlineRefs: false }));
  const definitions = forAjv({
    components: { schemas: plain.components?.schemas },
    definitions: plain.definitions,
  });
  ajv.addSchema(definitions, 'spec');
  const validators = new Map();
  const fits = (schema, value) => {
    const source = JSON.stringify(forAjv(toPlain(schema))).replaceAll('"$ref":"#', '"$ref":"spec#');
    if (!validators.has(source)) validators.set(source, ajv.compile(JSON.parse(source)));
    return validators.get(source)(value);
  };
  const sample = (schema, name) => {
    const standalone = extractSchema(contract.document, schema, 'request', { keepExamples: true });
    const made = Array.from({ length: 5 }, (_, key) => sampleOf(random, standalone, String(key), name));
    return made.map((one) => one && toPlain(one)).find((one) => one !== undefined && fits(schema, one));
  };
  return { contract, fits, sample };
}

/** Builds a valid request, with the required parameters, a body if one is declared, and a credential of every kind. */
function requestFor({ contract, sample }, endpoint, caller) {
  const parts = { path: {}, query: {}, header: {} };
  for (const { place, name, schema, isRequired } of endpoint.parameters)
    if (isRequired) parts[place][name] = sample(schema, name);
  const [way] = endpoint.security;
  for (const scheme of [...way.keys()].map((name) => contract.schemes.get(name))) {
    if (scheme.kind === 'key') parts[scheme.place][scheme.name] = caller;
    else
      parts.header.authorization =
        scheme.kind === 'basic' ? `Basic ${btoa(`${caller}:x`)}` : `Bearer ${caller}`;
  }
  // Each check is another caller, so that one that deletes a record does not affect the next.
  parts.header['x-api-key'] ??= caller;
  const [[type, schema] = []] = endpoint.request.content;
  const hasBody = type !== undefined && endpoint.method !== 'GET';
  if (hasBody) parts.header['content-type'] = type;
  return { endpoint, ...parts, schema, body: hasBody ? sample(schema, '') : undefined };
}

async function send(base, { endpoint, path, query, header, body, url }) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    const { explode } = endpoint.parameters.find((one) => one.name === name) ?? {};
    for (const item of explode ? [value].flat() : [value]) search.append(name, item);
  }
  const target = endpoint.path.replace(/\{([^}]+)\}/g, (_, name) => encodeURIComponent(path[name]));
  const type = header['content-type'];
  const response = await fetch(url ?? `${base}${target}?${search}`, {
    method: endpoint.method,
    headers: header,
    body:
      body === undefined || type === 'text/plain'
        ? body
        : type === FORM
          ? new URLSearchParams(body)
          : JSON.stringify(body),
    redirect: 'manual',
    dispatcher,
  });
  const [text, mediaType] = [await response.text(), response.headers.get('content-type')?.split(';')[0]];
  const value = text && mediaType?.endsWith('json') ? JSON.parse(text) : text;
  return { status: response.status, link: response.headers.get('link'), mediaType, text, value };
}

/** Whether the status is declared, and the body is of a media type and a schema that are declared for it. */
function isDeclared({ fits }, { responses }, { status, mediaType, text, value }) {
  const declared =
    responses.get(String(status)) ?? responses.get(`${String(status)[0]}XX`) ?? responses.get('default');
  if (!declared?.content.size || status === 204) return declared !== undefined;
  return text !== '' && declared.content.has(mediaType) && fits(declared.content.get(mediaType), value);
}

/** Returns the request with one fault, and the name that an error should mention. */
function broken(api, request) {
  const { endpoint, query, body, schema } = request;
  const required = endpoint.parameters.find(({ place, isRequired }) => place === 'query' && isRequired);
  if (required) {
    const kept = Object.entries(query).filter(([name]) => name !== required.name);
    return [{ ...request, query: Object.fromEntries(kept) }, required.name];
  }
  const typed = endpoint.parameters.find(
    (one) => one.place === 'query' && one.kind === 'scalar' && !api.fits(one.schema, 'x'),
  );
  if (typed) return [{ ...request, query: { ...query, [typed.name]: 'x' } }, typed.name];
  if (request.header['content-type'] !== 'application/json' || body?.constructor !== Object) return [];
  const field = Object.keys(body).find((name) => !api.fits(schema, { ...body, [name]: [[]] }));
  return field ? [{ ...request, body: { ...body, [field]: [[]] } }, field] : [];
}

const itemsIn = (value) =>
  Array.isArray(value) ? value : (Object.values(value ?? {}).find(Array.isArray) ?? []);

/** Each check returns whether the server passed it, or undefined if it does not apply to the operation. */
const CHECKS = {
  async 'A valid request gets a declared success that fits its schema'(api, request, call) {
    const answer = await call(request);
    return answer.status < 400 && isDeclared(api, request.endpoint, answer);
  },
  async 'An invalid request gets a 400 or 422'(api, request, call) {
    const [invalid] = broken(api, request);
    return invalid && [400, 422].includes((await call(invalid)).status);
  },
  async 'Where that error is declared, its body fits the schema and names the fault'(api, request, call) {
    const [invalid, name] = broken(api, request);
    const { responses } = request.endpoint;
    if (!invalid || !['400', '422', '4XX', 'default'].some((key) => responses.get(key)?.content.size))
      return undefined;
    const answer = await call(invalid);
    return (
      [400, 422].includes(answer.status) &&
      isDeclared(api, request.endpoint, answer) &&
      answer.text.includes(name)
    );
  },
  async 'A body of an undeclared media type gets a 415'(api, request, call) {
    if (request.body === undefined) return undefined;
    return (
      (await call({ ...request, header: { ...request.header, 'content-type': 'image/png' } })).status === 415
    );
  },
  async '`Prefer: code` gives each declared error, with a body that fits'(api, request, call) {
    const errors = [...request.endpoint.responses.keys()].filter((key) => /^[45]\d\d$/.test(key));
    for (const code of errors) {
      const answer = await call({ ...request, header: { ...request.header, prefer: `code=${code}` } });
      if (answer.status !== Number(code) || !isDeclared(api, request.endpoint, answer)) return false;
    }
    return errors.length > 0 || undefined;
  },
  async 'A created record appears in its list'(api, request, call) {
    const { endpoint, path } = request;
    const read = api.contract.endpoints.find(({ name }) => name === `GET ${endpoint.path}`);
    const listSchema = read?.responses.get('200')?.content.get('application/json');
    const isList =
      listSchema && itemsIn(api.sample(listSchema, '')).some((item) => item?.constructor === Object);
    if (endpoint.method !== 'POST' || request.body?.constructor !== Object || !isList) return undefined;
    // A POST that itself answers with a list is a search, and creates nothing.
    const own = endpoint.responses.get('200')?.content.get('application/json');
    if (own && JSON.stringify(toPlain(own)) === JSON.stringify(toPlain(listSchema))) return undefined;
    const listing = { ...requestFor(api, read, request.header['x-api-key']), path };
    const count = async () => itemsIn((await call(listing)).value).length;
    const before = await count();
    await call(request);
    return (await count()) === before + 1;
  },
  async 'With a page size of 1, following the pages gives the whole list and ends'(api, request, call, base) {
    const { endpoint, query } = request;
    const size = endpoint.parameters.find(({ name }) => /^(limit|page_size)$/.test(name))?.name;
    const schema = endpoint.responses.get('200')?.content.get('application/json');
    if (endpoint.method !== 'GET' || !size || !schema || !itemsIn(api.sample(schema, '')).length)
      return undefined;
    const whole = itemsIn((await call(request)).value);
    const seen = [];
    let next = { ...request, query: { ...query, [size]: 1 } };
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const { value, link } = await call(next);
      if (itemsIn(value).length > 1) return false;
      seen.push(...itemsIn(value));
      const url = value._links?.next?.href ?? /<([^>]+)>; rel="next"/.exec(link)?.[1];
      if (typeof value.next === 'number') next = { ...next, query: { ...next.query, from: value.next } };
      else if (url === undefined && value.total > seen.length)
        next = { ...next, query: { ...next.query, offset: seen.length } };
      else if (url === undefined) return seen.length > 0 && JSON.stringify(seen) === JSON.stringify(whole);
      // A spec's examples name real hosts, so only a link to the mock itself is followed.
      else if (url.startsWith(`${base}/`)) next = { ...next, url };
      else return false;
    }
    return false;
  },
};

const scores = Object.fromEntries(Object.keys(CHECKS).map((check) => [check, {}]));
for (const file of process.argv.slice(2)) {
  const api = readApi(file);
  for (const [server, startServer] of Object.entries(SERVERS)) {
    const port = await freePort();
    const base = `http://127.0.0.1:${port}`;
    const started = await startServer(file, port);
    await started.until(() => /"Ready"|is listening/.test(started.output));
    for (const [index, [check, run]] of Object.entries(CHECKS).entries()) {
      const score = (scores[check][server] ??= { passed: 0, of: 0 });
      for (const endpoint of api.contract.endpoints) {
        const request = requestFor(api, endpoint, `caller-${index}-${score.of}`);
        let last;
        const hasPassed = await run(api, request, async (one) => (last = await send(base, one)), base);
        if (hasPassed === undefined) continue;
        score.of++;
        if (hasPassed) score.passed++;
        else
          console.error(
            `${server}, check ${index + 1}, ${endpoint.name}: ${last.status} ${last.text.slice(0, 500).replace(/\s+/g, ' ')}`,
          );
      }
    }
    await stopAll();
  }
}

const servers = Object.keys(SERVERS);
console.log(
  `| Check | Operations | ${servers.join(' | ')} |\n| --- | --- |${' --- |'.repeat(servers.length)}`,
);
for (const [check, score] of Object.entries(scores))
  console.log(
    `| ${check} | ${score.Sqoin.of} | ${servers.map((server) => score[server].passed).join(' | ')} |`,
  );
