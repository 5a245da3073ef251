// Each of Sqoin's own parsers gets valid input that has been damaged, and must give a result or an error of its own.
// FUZZ_RUNS and FUZZ_SEED make it a long run.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Config } from '../../src/foundation/config/config.js';
import { SqoinError } from '../../src/foundation/util/errors.js';
import { BuiltinCall } from '../../src/data-plane/extproc/transport/builtin/call.js';
import { Http2Connection } from '../../src/data-plane/extproc/transport/builtin/connection.js';
import { ProtocolViolation } from '../../src/data-plane/extproc/transport/builtin/frames.js';
import { loadMethod } from '../../src/data-plane/extproc/transport/builtin/transport.js';
import { readHarEntry } from '../../src/data-plane/recording/har.js';
import { Document } from '../../src/foundation/json/document.js';
import { readRowsLeniently } from '../../src/engines/batch/readers/read.js';
import { compileRoutes } from '../../src/data-plane/gateway/routing/routes.js';
import { PathTemplate } from '../../src/foundation/http/path-template.js';
import { formatQuery, parseQuery, queryAsJson } from '../../src/foundation/http/query.js';
import { toPlain } from '../../src/foundation/json/convert.js';
import { parseJson } from '../../src/foundation/json/parse.js';
import { compactJson, writeJson } from '../../src/foundation/json/write.js';
import { compileMappingDocument } from '../../src/engines/mapping/load.js';
import { parseRequest } from '../../src/data-plane/prediction/parsed-request.js';
import { FieldClassifier } from '../../src/engines/privacy/field-classifier.js';
import { Secrets } from '../../src/engines/privacy/secrets.js';
import { readSpec } from '../../src/engines/schema/spec.js';
import { parseLocation } from '../../src/foundation/store/redis/location.js';
import { workbook } from './engines/batch/samples.js';
import { tempFolder } from '../harness/cleanup.js';
import { CALL, PROCESS } from '../harness/http2.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 200);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

const PIECES = [
  ...'{}[]()"\'`,:;.*$\\/%&=?#@!|<>-+~ \t\r\n\0é\ufeff\u{1f600}09',
  ...[
    '__proto__',
    'constructor',
    'null',
    '1e999',
    '-0',
    '9'.repeat(30),
    '\\u0000',
    '\\ud800',
    '%zz',
    '%00',
    '&a ',
    '*a ',
    '[*]',
    '**',
  ],
].map((piece) => Buffer.from(piece));
const edit = fc.record({
  at: fc.nat(),
  removed: fc.constantFrom(0, 0, 1, 1, 2, 8),
  inserted: fc.oneof(fc.constantFrom(...PIECES), fc.uint8Array({ maxLength: 2 }), fc.nat()),
});
/** Applies one edit. If `inserted` is a number, a stretch of the input itself is inserted. */
const damage = (bytes, { at, removed, inserted }) => {
  const [start, from] = [at % (bytes.length + 1), inserted % (bytes.length + 1)];
  const piece = typeof inserted === 'number' ? bytes.subarray(from, from + (inserted % 41)) : inserted;
  return Buffer.concat([bytes.subarray(0, start), piece, bytes.subarray(start + removed)]);
};

const BODY =
  '{"id":12345678901234567890,"a":[{"k":"x","n":1.50},null],"at":"2024-03-01T09:30:00Z","s":"\\u00e9\\n","t":true}';
const folder = tempFolder();
const rowsIn = (name) => async (bytes) => {
  writeFileSync(join(folder, name), bytes);
  for await (const row of readRowsLeniently(join(folder, name)))
    if (!row.error) JSON.parse(compactJson(row.value));
};
const method = loadMethod(PROCESS);

const TARGETS = {
  JSON: [
    BODY,
    (bytes) => {
      let expected;
      try {
        expected = JSON.parse(new TextDecoder('utf8', { fatal: true }).decode(bytes));
      } catch {
        return expect(() => parseJson(bytes)).toThrow(SqoinError);
      }
      expect(JSON.stringify(toPlain(parseJson(bytes)))).toBe(JSON.stringify(expected));
    },
  ],
  mapping: [
    `fields:
- {target: 'x["a.b"][]', source: ['a[k=x].n', 'a[-1]'], scale: 100, type: integer}
- {target: y, expr: "s.split('n')[0] + string(id) + fixed(a[0].n, 1)", when: "s.matches('^.')", default: 0}
- {target: z, source: at, date: {from: iso, to: dd/MM/yyyy, zone: UTC+5:30}}
- {target: w, source: a, filter: _ != null, toObject: {key: k, value: n}, keyCase: camelCase}
- {target: $query.q, source: t, values: {true: y}}
others: keep`,
    (bytes) =>
      JSON.parse(
        writeJson(
          compileMappingDocument(Document.parse(String(bytes), 'm.yaml')).apply(parseJson(BODY)).body,
        ).toString(),
      ),
  ],
  configuration: [
    `http: {listen: '[::1]:80'}
routes:
- {name: a, match: {method: [GET], path: '/a/{id}/**', host: '*.b.c:1'}, upstream: {path: '/b/{id}', query: {set: {v: 2.10}}}}
- {name: b, standby: {sample: 0.5, headers: [x-a]}}`,
    (bytes) => compileRoutes(new Config(Document.parse(String(bytes), 'sqoin.yaml'))),
  ],
  'path template': [
    '/a.b/x{id}.json/**',
    (bytes) => {
      const template = new PathTemplate(String(bytes));
      expect(
        template.match(
          template.fill(new Map(template.names.map((name) => [name, name === '**' ? '/7' : '7']))),
        ),
      ).toBeDefined();
    },
  ],
  'query and form': [
    'a=1&b[c][]=%C3%A9+x&a&token=abcdefghij&u=https://n:p@h/',
    (bytes) => {
      const text = bytes.toString('latin1');
      expect(parseQuery(formatQuery(parseQuery(text)))).toEqual(parseQuery(text));
      JSON.parse(compactJson(queryAsJson(text)));
      parseRequest({ method: 'POST', target: `/${text}?${text}`, headers: {}, body: text });
      const secrets = new Secrets(
        new FieldClassifier({ secretFields: [], notSecretFields: [], personalFields: [] }),
      );
      secrets.learnQuery(text);
      secrets.removeFromText(text);
    },
  ],
  'Redis URL': [
    'rediss+sentinel://u:p%40@a:1,[::1]/m/2?sentinelPassword=x',
    (bytes) => parseLocation(String(bytes)),
  ],
  'HAR entry': [
    '{"startedDateTime":"2024-03-01T09:30:00Z","request":{"method":"POST","url":"https://a.test/b?c=d","headers":[{"name":"a","value":"b"}],"postData":{"mimeType":"a/b","params":[{"name":"a","value":"b"}]}},"response":{"status":200,"headers":[],"content":{"text":"e30=","encoding":"base64"}}}',
    (bytes) => readHarEntry(String(bytes), 'entry'),
  ],
  OpenAPI: [
    readFileSync(new URL('../../examples/users/openapi.yaml', import.meta.url)),
    (bytes) => readSpec(Document.parse(String(bytes), 'spec.yaml').value, 'POST /users'),
  ],
  'JSON file': [`{"rows":[${BODY},\n${BODY}]}`, rowsIn('rows.json')],
  'JSON Lines': [`${BODY}\r\n\n${BODY}\n`, rowsIn('rows.jsonl')],
  CSV: ['Report\nid;name;"a ""b"""\n1;é;"1.234,5"\n2;;x\n', rowsIn('rows.csv')],
  workbook: [workbook({ a: [['id'], [1]] }), rowsIn('rows.xlsx')],
  'HTTP/2 and gRPC': [
    CALL,
    (bytes) => {
      const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
      const faults = [];
      const echo = (call) => ({ onMessage: () => call.write({}), onEnd: () => call.end(), onClose() {} });
      new Http2Connection(socket, {
        onStream: (stream) => new BuiltinCall(stream, method, echo),
        onFault: (error) => faults.push(error),
      });
      const size = 1 + (bytes.at(-1) % 50);
      for (let at = 0; at < bytes.length; at += size) socket.emit('data', bytes.subarray(at, at + size));
      socket.destroy();
      expect(faults.filter((error) => !(error instanceof ProtocolViolation))).toEqual([]);
      if (faults.length > 0) throw new SqoinError('VIOLATION', faults[0].message);
    },
  ],
};

test.each(Object.keys(TARGETS))(
  'damaged %s input gives a result or a SqoinError',
  async (name) => {
    const [seed, parse] = TARGETS[name];
    await parse(Buffer.from(seed));
    const damaged = fc
      .array(edit, { minLength: 1, maxLength: 4 })
      .map((edits) => edits.reduce(damage, Buffer.from(seed)).toString('latin1'));
    const survives = async (text) => {
      try {
        await parse(Buffer.from(text, 'latin1'));
      } catch (error) {
        if (!(error instanceof SqoinError)) throw error;
      }
    };
    await fc.assert(fc.asyncProperty(damaged, survives), { numRuns: RUNS, seed: SEED });
  },
  Math.max(90_000, RUNS * 50),
);
