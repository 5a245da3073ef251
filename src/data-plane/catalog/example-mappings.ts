// Mappings that a route learns from its `examples`. They serve from the start, with or without a store.
import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { fromPlain } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets } from '../../engines/privacy/secrets.js';
import type { Catalog } from './catalog.js';
import type { Draft } from '../../engines/learner/draft.js';
import { spellExamples, type Example } from '../../engines/learner/example.js';
import { learnFromExamples } from '../../engines/learner/examples/learn.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';

export interface ExampleMapping extends Draft {
  examples: readonly Example[];
  /** A digest of the examples. */
  basis: string;
}

/** By a digest of the examples as they are spelled, which takes no parsing. */
const lessons = new LRUCache<string, Draft & { basis: string }>({ max: 1000 });
const keyOf = (examples: readonly Example[]): string => digest(writeJson(fromPlain(examples)).toString());

export function learnExampleMapping(examples: readonly Example[]): ExampleMapping {
  const key = keyOf(examples);
  const lesson = lessons.get(key) ?? {
    ...learnFromExamples(examples),
    basis: digest(spellExamples(examples)),
  };
  lessons.set(key, lesson);
  return { ...lesson, examples };
}

/** Does the work of `teach` on another thread, so that a reload keeps no request waiting. */
export async function precomputeExampleMapping(examples: readonly Example[]): Promise<void> {
  const key = keyOf(examples);
  if (lessons.has(key)) return;
  const spelled = [];
  for (const example of examples) spelled.push(await yieldToRequests(spellExamples([example]).slice(1, -1)));
  const text = `[${spelled.join()}]`;
  const { mapping, open } = await inLearningThread('examples', text);
  lessons.set(key, { mapping: compileMapping(parseJson(mapping)), open, basis: digest(text) });
}

const SAMPLES_TO_CHOOSE_FROM = 20;

const lineOf = (slot: string): string => `examples:${slot}`;

/** False while the catalog has not heard of these examples, or has since heard of others. */
function isListed(catalog: Catalog, route: string, slot: string, { basis }: ExampleMapping): boolean {
  const line = lineOf(slot);
  return (
    catalog.revisions(route).findLast((one) => one.line === line && one.origin === 'examples')?.basis ===
    basis
  );
}

/** What the examples teach, unless a reviewer has edited it or rolled it back. */
export function mappingInForce(
  catalog: Catalog,
  route: string,
  slot: string,
  taught: ExampleMapping,
): Mapping {
  const reviewed = isListed(catalog, route, slot, taught) ? catalog.active(route, lineOf(slot)) : undefined;
  return (reviewed ?? taught).mapping;
}

export async function listInCatalog(
  catalog: Catalog,
  route: string,
  slot: string,
  taught: ExampleMapping,
  names: FieldClassifier,
): Promise<void> {
  if (isListed(catalog, route, slot, taught)) return;
  const { mapping, open, examples, basis } = taught;
  const secrets = new Secrets(names);
  for (const { from, to } of examples) {
    secrets.learnJson([from, to]);
    await yieldToRequests();
  }
  // A mapping that spells out a credential stays out of the store, and so out of review.
  if (mapping.literals.some((text) => secrets.removeFromValue(text) !== text)) return;
  const samples = examples.slice(0, SAMPLES_TO_CHOOSE_FROM).map(({ from, to }) => ({
    from: secrets.removeFromJson(from),
    to: secrets.removeFromJson(to),
  }));
  await catalog.add(
    { route, slot, line: lineOf(slot), subject: `the ${slot}`, origin: 'examples', state: 'active', basis },
    { mapping, open, samples },
  );
}
