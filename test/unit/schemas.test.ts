// The published JSON Schemas must agree with the product about what is valid.
import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import addFormats from 'ajv-formats';
import { describe, expect, test } from 'vitest';
import { buildSchemas } from '../../scripts/schemas.js';
import { loadMapping } from '../../src/index.js';
import { learnFromExamples } from '../../src/engines/learner/examples/learn.js';
import { learnFromSchemas } from '../../src/engines/learner/schemas/learn.js';
import { compileSchema } from '../../src/engines/schema/schema.js';
import { Config } from '../../src/foundation/config/config.js';
import { fromPlain, toPlain } from '../../src/foundation/json/convert.js';
import { Document } from '../../src/foundation/json/document.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const plain = (yaml) => toPlain(Document.parse(yaml, 'file.yaml').value);

const ajv = new Ajv({ allowUnionTypes: true, strictTypes: false });
addFormats(ajv);
ajv.addSchema(JSON.parse(read('schemas/mapping.schema.json')), 'mapping.schema.json');
ajv.addSchema(JSON.parse(read('schemas/sqoin.schema.json')), 'sqoin.schema.json');
const errorsIn = (kind, value) => (ajv.validate(`${kind}.schema.json`, value) ? [] : ajv.errors);

test('the files in schemas/ are up to date (if not, run `npm run schemas`)', async () => {
  const schemas = await buildSchemas((path) => import(/* @vite-ignore */ `../../src/${path}.ts`));
  for (const [file, text] of Object.entries(schemas)) expect(read(`schemas/${file}`)).toBe(text);
});

describe('the schema of sqoin.yaml', () => {
  const route = (keys) => `routes: [{name: r, ${keys}}]`;
  const load = (yaml) => {
    const config = new Config(Document.parse(yaml, 'sqoin.yaml'));
    const mapping = config.settings.routes[0]?.response.mapping ?? [];
    for (const inline of [mapping].flat()) if (typeof inline === 'object') loadMapping(inline);
  };

  test.each([
    read('examples/users/sqoin.yaml'),
    '',
    '# yaml-language-server: $schema=./sqoin.schema.json\nworkers: 2',
    'extproc:\nlimits:\ndummy:\nroutes:\n',
    'extproc: {listen: 50051}\nhttp: {listen: "unix:/run/sqoin.sock"}',
    'llm: {model: m, baseUrl: "http://localhost:8000/v1"}',
    'upstream: {healthCheck: {path: /health}}',
    route('match: {method: get}'),
    route('match: {method: [GET, post], host: "*.Example.com"}'),
    route('match: null, standby: null, record: always'),
    route('upstream: {headers: {set: {X-Version: 2.10}}, query: {set: {all: true}}}'),
    route('response: {mapping: [a.yaml, {fields: [{target: a, source: b}]}]}'),
    route('errors: {404: {mapping: a.yaml}, 5xx: {mapping: {fields: []}}}'),
  ])('accepts %j, as the product does', (yaml) => {
    expect(() => load(yaml)).not.toThrow();
    expect(errorsIn('sqoin', plain(yaml))).toEqual([]);
  });

  test.each([
    'worker: 2',
    'workers: two',
    'workers: 65',
    'store: 7',
    'workers:',
    'log: {level: verbose}',
    'extproc: {listen: true}',
    'llm: {provider: openai}',
    'routes: [{match: {path: /}}]',
    route('match: {pth: /}'),
    route('match: {method: []}'),
    route('match: {method: "GET POST"}'),
    route('errors: {200: {}}'),
    route('response: {mapping: {fields: [{target: a, sorce: b}]}}'),
    route('response: {mapping: [{feilds: []}]}'),
  ])('rejects %j, as the product does', (yaml) => {
    expect(() => load(yaml)).toThrow();
    expect(errorsIn('sqoin', plain(yaml))).not.toEqual([]);
  });

  test('gives editors the defaults and descriptions', () => {
    const { properties } = JSON.parse(read('schemas/sqoin.schema.json'));
    expect(properties.extproc.properties.listen).toMatchObject({
      default: 50051,
      description: expect.any(String),
    });
  });
});

describe('the schema of mappings', () => {
  const rule = (keys) => `fields: [{target: t, ${keys}}]`;

  test.each([
    read('examples/users/users.request.json'),
    read('examples/users/users.response.json'),
    '{$schema: ./mapping.schema.json, version: 1, fields: [], others: keep, keyCase: camelCase, drop: [a]}',
    '{fields: [], expect: [{source: [a, b], types: [absent, "null"]}, {refuse: why, unless: "has(_.a)"}]}',
    rule('constant: null, when: [a, b]'),
    rule('source: [a, b], values: {1: x}, unlisted: keep, default: {}'),
    rule('source: a, toList: {key: k}, each: {fields: [{target: $, expr: k}]}, pick: -1'),
    rule('source: a, date: {from: dd/MM/yyyy, to: epoch, zone: Europe/Paris}, scale: 0.1, type: string'),
  ])('accepts %j, as the product does', (yaml) => {
    expect(() => loadMapping(plain(yaml))).not.toThrow();
    expect(errorsIn('mapping', plain(yaml))).toEqual([]);
  });

  test.each([
    '{}',
    '{version: 2, fields: []}',
    '{fields: [], others: all}',
    '{fields: [], keyCase: camelCase}',
    '{fields: [], expect: [{source: a}]}',
    '{fields: [], expect: [{source: a, types: [text]}]}',
    rule('sorce: a'),
    rule('source: a, constant: 1'),
    rule('source: []'),
    rule('source: a, required: "true"'),
    rule('source: a, unlisted: keep'),
    rule('source: a, pick: 1.5'),
    rule('source: a, date: {from: iso}'),
    rule('source: a, with: {version: 1, fields: []}'),
    rule('source: a, each: {fields: [{target: b, source: c, type: text}]}'),
  ])('rejects %j, as the product does', (yaml) => {
    expect(() => loadMapping(plain(yaml))).toThrow();
    expect(errorsIn('mapping', plain(yaml))).not.toEqual([]);
  });

  test('accepts what the learners write', () => {
    const examples = ['open', 'paid', 'open', 'paid'].map((state, n) => ({
      from: fromPlain({ state, at: 1_700_000_000 + n, items: [{ price: n + 0.5 }, { price: n + 7 }] }),
      to: fromPlain({
        status: state === 'open' ? 'PENDING' : 'SETTLED',
        time: `2023-11-14T22:13:2${n}Z`,
        lines: [{ cents: n * 100 + 50 }, { cents: n * 100 + 700 }],
        unexplained: 7919 ** (n + 1) % 10_007,
      }),
    }));
    const object = (properties) =>
      compileSchema(fromPlain({ type: 'object', properties, required: Object.keys(properties) }));
    const drafts = [
      learnFromExamples(examples),
      learnFromSchemas(
        object({ user_id: { type: 'integer' }, created: { type: 'integer' } }),
        object({
          userId: { type: 'string' },
          created: { type: 'string', format: 'date-time' },
          vat: { type: 'number' },
        }),
      ),
    ];
    for (const { mapping } of drafts) expect(errorsIn('mapping', toPlain(mapping.definition))).toEqual([]);
  });
});
