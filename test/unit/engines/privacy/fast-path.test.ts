import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';
import { KeyScanner } from '../../../../src/engines/privacy/key-scanner.js';
import { Secrets } from '../../../../src/engines/privacy/secrets.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';

const classifier = new FieldClassifier({
  secretFields: ['voucher'],
  notSecretFields: [],
  personalFields: [],
});
const scanner = new KeyScanner(classifier);
const SECRETS = [
  'the-bearer-token',
  'pin7',
  '4711',
  'sk_live_0123456789ab',
  'https://u:pw@host',
  '/a?api_key=x',
  '{"token":"x"}',
  '-----BEGIN PRIVATE KEY-----',
];
const HARMLESS = ['a', 'id', 'name', 'value', 'é', ':', '"', '\\', '\n', ' ', '?page=2', 'https://host/'];

const mostlyHarmless = (rare) =>
  fc.oneof({ weight: 12, arbitrary: fc.constantFrom(...HARMLESS) }, fc.constantFrom(...rare));
/** A string literal, in which one character may be written as an escape. */
const literal = (text) =>
  fc.tuple(text, fc.option(fc.nat(), { freq: 2 })).map(([value, at]) => {
    const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    const characters = [...value].map((one, index) =>
      index === at % value.length && at !== null ? escape(one) : JSON.stringify(one).slice(1, -1),
    );
    return `"${characters.join('')}"`;
  });
const string = literal(fc.array(mostlyHarmless(SECRETS), { maxLength: 2 }).map((parts) => parts.join('')));
const key = literal(mostlyHarmless(['password', 'Voucher', 'auth', ...SECRETS]));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(string, fc.constantFrom('1', '4711', 'null')),
    fc.array(tie('json'), { maxLength: 3 }).map((items) => `[${items}]`),
    fc
      .array(fc.tuple(key, tie('json')), { maxLength: 3 })
      .map((members) => `{${members.map((pair) => pair.join(' : '))}}`),
  ),
}));

test('a body that the quick scan calls clean has nothing that the full search would remove', () => {
  const verdicts = { clean: 0, withSecret: 0 };
  const property = fc.property(json, (text) => {
    const secrets = new Secrets(classifier);
    secrets.learnHeaders(new Map([['authorization', ['Bearer the-bearer-token']]]));
    secrets.learnQuery('token=pin7&secret=4711');
    const isClean = !scanner.scan(Buffer.from(text)).hasSecretKeys && !secrets.mayBeInJson(text);
    secrets.learnJson(parseJson(text));
    const hasSecret = compactJson(secrets.removeFromJson(parseJson(text))).includes('[REDACTED]');
    verdicts.clean += isClean;
    verdicts.withSecret += hasSecret;
    return !(isClean && hasSecret);
  });
  fc.assert(property, { numRuns: 5000 });
  expect(Math.min(verdicts.clean, verdicts.withSecret)).toBeGreaterThan(500);
});
