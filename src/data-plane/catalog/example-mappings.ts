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
import type { MappingDraft } from '../../engines/learner/draft.js';
import { serializeExamples, type Example } from '../../engines/learner/example.js';
import { learnFromExamples } from '../../engines/learner/examples/learn.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';

export interface ExampleMapping extends MappingDraft {
  examples: readonly Example[];
  /** A digest of the examples. */
  basis: string;
}

/** Caches learned mappings by a digest of the examples' JSON text, which can be computed without parsing them. */
const cache = new LRUCache<string, MappingDraft & { basis: string }>({ max: 1000 });
const keyOf = (examples: readonly Example[]): string => digest(writeJson(fromPlain(examples)).toString());

export function learnExampleMapping(examples: readonly Example[]): ExampleMapping {
  const key = keyOf(examples);
  const learned = cache.get(key) ?? {
    ...learnFromExamples(examples),
    basis: digest(serializeExamples(examples)),
  };
  cache.set(key, learned);
  return { ...learned, examples };
}

/** Fills the cache of `learnExampleMapping` on another thread, so that a reload keeps no request waiting. */
export async function precomputeExampleMapping(examples: readonly Example[]): Promise<void> {
  const key = keyOf(examples);
  if (cache.has(key)) return;
  const texts = [];
  for (const example of examples)
    texts.push(await yieldToRequests(serializeExamples([example]).slice(1, -1)));
  const text = `[${texts.join()}]`;
  const { mapping, open } = await inLearningThread('examples', text);
  cache.set(key, { mapping: compileMapping(parseJson(mapping)), open, basis: digest(text) });
}

const SAMPLES_TO_CHOOSE_FROM = 20;

const lineageOf = (slot: string): string => `examples:${slot}`;

/** Whether the latest examples that the catalog has for this slot are these. */
function isListed(catalog: Catalog, route: string, slot: string, { basis }: ExampleMapping): boolean {
  const revisions = catalog.revisions(route).filter(({ line }) => line === lineageOf(slot));
  return revisions.findLast(({ origin }) => origin === 'examples')?.basis === basis;
}

/** Returns the mapping learned from the examples, unless a reviewer has edited it or rolled it back. */
export function effectiveMapping(
  catalog: Catalog,
  route: string,
  slot: string,
  learned: ExampleMapping,
): Mapping {
  const reviewed = isListed(catalog, route, slot, learned)
    ? catalog.active(route, lineageOf(slot))
    : undefined;
  return (reviewed ?? learned).mapping;
}

export async function listInCatalog(
  catalog: Catalog,
  route: string,
  slot: string,
  learned: ExampleMapping,
  classifier: FieldClassifier,
): Promise<void> {
  if (isListed(catalog, route, slot, learned)) return;
  const { mapping, open, examples, basis } = learned;
  const secrets = new Secrets(classifier);
  for (const { from, to } of examples) {
    secrets.learnJson([from, to]);
    await yieldToRequests();
  }
  // A mapping that contains a credential as a literal is not stored, and so it cannot be reviewed.
  if (mapping.literals.some((text) => secrets.removeFromValue(text) !== text)) return;
  const samples = examples.slice(0, SAMPLES_TO_CHOOSE_FROM).map(({ from, to }) => ({
    from: secrets.removeFromJson(from),
    to: secrets.removeFromJson(to),
  }));
  await catalog.add(
    {
      route,
      slot,
      line: lineageOf(slot),
      subject: `the ${slot}`,
      origin: 'examples',
      state: 'active',
      basis,
    },
    { mapping, open, samples },
  );
}
