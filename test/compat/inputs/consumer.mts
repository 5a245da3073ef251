// A program that uses every released export and type. It prints results that a later build must repeat.
import { mkdirSync, writeFileSync } from 'node:fs';
import * as sqoin from 'sqoin';

const examples: sqoin.Pair[] = ['Ada', 'Alan'].map((name) => ({ from: { first: name }, to: { name } }));
const lesson: sqoin.Lesson = { examples, samples: undefined, from: undefined, to: undefined };
const { mapping, open, origin }: sqoin.Learned = await sqoin.learnMapping(lesson);
const object = (name: string) => ({
  type: 'object',
  required: [name],
  properties: { [name]: { type: 'string' } },
});
mkdirSync('mappings');
writeFileSync('mappings/people.yaml', sqoin.layOut(mapping, 'people.yaml'));
writeFileSync('examples.json', JSON.stringify({ pairs: examples }));
writeFileSync('people.csv', 'first;age\nLise;89\n');
for (const name of ['userId', 'user_id']) writeFileSync(`${name}.json`, JSON.stringify(object(name)));

const exact: sqoin.Mapping = sqoin.loadMapping({ fields: [{ target: 'b', source: 'a' }] });
const { version, definition, targets, usesEnvelope, readsHeaders, needsBody, literals } = exact;
const value: sqoin.Json = exact.apply(sqoin.parseJson('{"a":0.10}'), { maxSteps: 99 }).body;
const failures: sqoin.Failure[] = sqoin.checkExamples(exact, [{ from: { a: 1 }, to: { b: 2 } }]);
const candidates: sqoin.Candidate[] = sqoin.loadRegistry('mappings', { mayBeMissing: false });
const schema: sqoin.Schema = sqoin.loadSchema('userId.json', { direction: 'response' });
const bridge = sqoin.planBridge({ response: schema }, { response: sqoin.loadSchema('user_id.json') }, {});
const openFields: sqoin.OpenField[] = [...open, ...bridge.open];

const reader: sqoin.ReaderOptions = {
  format: 'csv',
  separator: ';',
  encoding: 'utf-8',
  skipRows: 0,
  numbers: true,
};
const options: sqoin.TransformOptions = { ...reader, mapping, onError: 'skip', rows: 9, bestEffort: false };
const rows: sqoin.Row[] = [];
for await (const row of sqoin.readRows('people.csv', reader)) rows.push(row);
for await (const row of sqoin.transformRows('people.csv', options)) rows.push(row);
const summary: sqoin.TransformSummary = await sqoin.transformFile('people.csv', 'out.jsonl', options);
export type OtherMembers = [
  sqoin.ReaderOptions['sheet' | 'decimalComma' | 'onNotice' | 'onProgress'],
  sqoin.TransformOptions['registry' | 'schema' | 'save' | 'learnOnMiss' | 'onRow'],
  sqoin.Failure['example' | 'problem' | 'difference'],
  sqoin.Schema['version' | 'definition'],
  sqoin.Row['columns'],
];

const results = {
  exports: Object.fromEntries(Object.entries(sqoin).map(([name, exported]) => [name, typeof exported])),
  learned: [origin, sqoin.applyMapping(sqoin.loadMapping('mappings/people.yaml'), { first: 'Grace' })],
  mapping: [
    version,
    sqoin.toPlain(definition),
    targets.length,
    usesEnvelope,
    readsHeaders,
    needsBody,
    literals,
  ],
  exact: [
    sqoin.compactJson(value),
    sqoin.applyMappingToText(exact, '{"a":9007199254740993}', { bestEffort: true }),
  ],
  failures: failures.map(({ index, isRefusal, path }) => ({ index, isRefusal, path })),
  examples: (await sqoin.readExamples('examples.json')).map(({ to }) => sqoin.toPlain(to)),
  picked: sqoin.pickMapping(candidates, sqoin.fromPlain({ first: 'Grace' }))?.name,
  violation: typeof schema.violation(sqoin.fromPlain({})),
  bridge: [
    sqoin.generateBridge(bridge.plan).includes('user_id'),
    openFields.map((one) => one.target + one.reason),
  ],
  rows: [summary.rows, summary.failed, ...rows.map((row) => [row.place.number, sqoin.toPlain(row.value)])],
  error: await sqoin
    .readExamples('missing.json')
    .catch((error) => error instanceof sqoin.SqoinError && error.code),
};
console.log(JSON.stringify(results));
