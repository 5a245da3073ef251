// Every operation of some public APIs answers with a valid body.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Document } from '../../../src/foundation/json/document.js';
import { compactJson } from '../../../src/foundation/json/write.js';
import { operationsOf } from '../../../src/engines/schema/openapi.js';
import { readSpec } from '../../../src/engines/schema/spec.js';
import { sharedData } from '../../harness/shared-data.js';
import { newStore, startMock } from '../../unit/data-plane/mock/harness.js';

const folder = sharedData('specs');
const files = folder
  ? readdirSync(folder, { recursive: true }).filter((name) => /\.(json|ya?ml)$/.test(name))
  : [];
const SEEDS = [0, 3];

test.skipIf(!folder)('all six documents are there', () => expect(files).toHaveLength(6));

test.for(files)('every operation of %s gets a valid answer', async (name) => {
  const specFile = join(folder, name);
  const document = Document.read(specFile).value;
  const operations = operationsOf(document).map(({ name }) => ({ name, ...readSpec(document, name) }));
  const store = await newStore();
  const failures = [];
  for (const seed of SEEDS) {
    const call = await startMock({ specFile, seed, validate: false }, { store });
    for (const [index, { name, request, response }] of operations.entries()) {
      // A body is made from the request's schema, so that reflection meets real fields too.
      const maker =
        request &&
        seed > 2 &&
        (await startMock({ schema: JSON.parse(compactJson(request.definition)), seed }, { store }));
      const sent = maker ? await maker('GET /sample/1', undefined, { caller: 'ff' }) : undefined;
      const body = sent?.status === 200 && !name.startsWith('PATCH') ? sent.text : undefined;
      const answer = await call(name.replace(/\{[^}]+\}/g, '42'), body, { caller: `${seed}a${index}` });
      const isBodyOwed = response && answer.status !== 204;
      const problem =
        answer.status >= 400
          ? answer.text
          : isBodyOwed && (answer.body === undefined ? 'no body' : response.violation(answer.body));
      if (problem) failures.push(`${name}, seed ${seed}: ${problem}`);
    }
  }
  expect(failures).toEqual([]);
});
