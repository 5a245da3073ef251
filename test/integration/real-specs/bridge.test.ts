// These tests bridge every operation of some public APIs, from an old version to a new one or to itself.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generateBridge } from '../../../src/engines/codegen/bridge.js';
import { planBridge } from '../../../src/engines/codegen/plan.js';
import { Document } from '../../../src/foundation/json/document.js';
import { MappingRefusal } from '../../../src/engines/mapping/errors.js';
import { SchemaOutline } from '../../../src/engines/learner/schemas/outline.js';
import { JsonNumber } from '../../../src/foundation/json/value.js';
import { operationsOf } from '../../../src/engines/schema/openapi.js';
import { readSpec } from '../../../src/engines/schema/spec.js';
import { sharedData } from '../../harness/shared-data.js';
import { typeErrors } from '../../unit/engines/codegen/harness.js';

const folder = sharedData('specs');
const TEXTS = { 'date-time': '2026-01-31T12:00:00Z', date: '2026-01-31', uri: 'urn:a:b' };

/** Builds a value with its optional fields down to `depth`. It may break a pattern or a bound. */
function sample(outline, depth) {
  const [type] = outline.types;
  if (outline.values?.length) return outline.values[0];
  if (outline.variants.length > 0) return sample(outline.variants[0], depth);
  if (type === 'array') return depth > 0 ? [sample(outline.items, depth - 1)] : [];
  if (type === 'string') return TEXTS[outline.text('format')] ?? 'abc';
  if (type !== 'object') return type === 'boolean' || new JsonNumber('1');
  const members = [...outline.properties].filter(([key]) => depth > 0 || outline.required.has(key));
  return new Map(members.map(([key, child]) => [key, sample(child, depth - 1)]));
}

function bridgesOf(consumerFile, serverFile) {
  const documents = [consumerFile, serverFile].map((file) => Document.read(join(folder, file)).value);
  const [ours, theirs] = documents.map((document) => operationsOf(document).map(({ name }) => name));
  return ours
    .filter((name) => theirs.includes(name))
    .map((name) => documents.map((document) => readSpec(document, name)))
    .filter(
      ([consumer, server]) => (consumer.request && server.request) || (consumer.response && server.response),
    )
    .map(([consumer, server]) => planBridge(consumer, server));
}

test.skipIf(!folder).each([
  ['adyen-transfers/old.json', 'adyen-transfers/new.json'],
  ['ory-hydra/old.json', 'ory-hydra/new.json'],
  ['openapi31-meilisearch.json', 'openapi31-meilisearch.json'],
  ['swagger2-alertmanager.yaml', 'swagger2-alertmanager.yaml'],
])('%s gives bridges that compile, and bodies that fit or are refused', (consumerFile, serverFile) => {
  const bridges = bridgesOf(consumerFile, serverFile);
  if (consumerFile === serverFile) expect(bridges.flatMap(({ open }) => open)).toEqual([]);

  // Validators and the type checker are slow, so they see a spread of the operations.
  const some = bridges.filter((_, index) => index % Math.ceil(bridges.length / 12) === 0);
  let translated = 0;
  for (const { mapping, from, to } of some.flatMap(({ plan }) => Object.values(plan))) {
    const inputs = [0, 1, 4].map((depth) => sample(SchemaOutline.of(from.definition), depth));
    for (const input of inputs.filter((value) => from.violation(value) === undefined)) {
      try {
        expect(to.violation(mapping.apply(input).body)).toBeUndefined();
        translated++;
      } catch (error) {
        if (!(error instanceof MappingRefusal) || consumerFile === serverFile) throw error;
      }
    }
  }
  expect(translated).toBeGreaterThan(some.length);
  const modules = some.map(({ plan }, index) => [`bridge${index}.ts`, generateBridge(plan)]);
  expect(typeErrors(Object.fromEntries(modules))).toEqual([]);
});
