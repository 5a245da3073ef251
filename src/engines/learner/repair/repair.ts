import { SqoinError } from '../../../foundation/util/errors.js';
import { isSameJson } from '../../../foundation/json/difference.js';
import { mapChildren } from '../../../foundation/json/convert.js';
import { digest } from '../../../foundation/json/digest.js';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import { shapeOf } from '../../../foundation/json/shape.js';
import type { Json } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../mapping/compile.js';
import { REDACTED } from '../../privacy/secrets.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { OpenField } from '../draft.js';
import { spellExamples, type Example } from '../example.js';
import { learnFromExamples } from '../examples/learn.js';
import type { Baseline } from './baseline.js';
import { doubtAbout } from './certainty.js';
import { settle } from './settle.js';
import { symptomOf, type Symptom } from './symptom.js';

/** The upstream's answers to one request, as JSON. */
export interface AnswerPair {
  now: string;
  before: string;
  caller: string;
}

export interface RepairTask {
  pairs: AnswerPair[];
  baseline: Baseline;
  /** The route's own mapping of responses, which comes after the repair. */
  next: string | undefined;
}

export interface LearnedRepair {
  mapping: string;
  open: OpenField[];
  samples: string;
  symptom: Symptom;
  /** Undefined if the repair is certain. */
  doubt: string | undefined;
}

/** A mapping from the upstream's new shape to its old. Undefined if the consumer would notice no difference. */
export function learnRepair({ pairs, baseline, next }: RepairTask): LearnedRepair | undefined {
  const examples = settle(
    pairs.map(({ now, before }) => ({
      from: namingSecrets(parseStored(now)),
      to: namingSecrets(parseStored(before)),
    })),
  );
  const wanted = next === undefined ? examples : withoutUnread(examples, compileMapping(parseStored(next)));
  const oldShapes = wanted.map(({ to }) => shapeOf(to));
  const symptom = symptomOf(
    oldShapes,
    wanted.map(({ from }) => shapeOf(from)),
  );
  if (symptom.lost.length === 0) return undefined;

  // A field that the old responses sometimes had, and these pairs never, may come under a name that no rule knows.
  const paired = new Set(
    examples.flatMap(({ to }) => shapeOf(to)).map((entry) => entry.replace(/:\w+$/, '')),
  );
  const refusesNewKeys = Object.keys(baseline.fields).some((path) => !paired.has(path));
  const draft = learnFromExamples(wanted, { refusesNewKeys, keepsUnknownKeys: true });
  const { mapping, open } = draft;
  return {
    mapping: compactJson(mapping.definition),
    open,
    samples: spellExamples(wanted),
    symptom,
    doubt: doubtAbout(draft),
  };
}

/** All secrets are recorded alike. Told apart by their names, one is never taken for another. */
function namingSecrets(value: Json, name = ''): Json {
  if (asText(value)?.includes(REDACTED)) return `${REDACTED}${digest(...wordsOf(name))}`;
  return mapChildren(value, (child, key) => namingSecrets(child, typeof key === 'string' ? key : name));
}

function tryMapping(mapping: Mapping, input: Json): Json | undefined {
  try {
    return mapping.apply(input).body;
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

const MAX_TRIED_KEYS = 100;

/** Leaves out the lost fields that make no difference to the route's mapping, so that nobody has to explain them. */
function withoutUnread(examples: readonly Example[], next: Mapping): Example[] {
  const { lost } = symptomOf(
    examples.map(({ to }) => shapeOf(to)),
    examples.map(({ from }) => shapeOf(from)),
  );
  return lost.slice(0, MAX_TRIED_KEYS).reduce(
    (kept, entry) => {
      const pruned = kept.map(({ from, to }) => ({ from, to: without(to, entry.replace(/:\w+$/, ''), '$') }));
      const isUnread = pruned.every(({ to }, index) => {
        const result = tryMapping(next, to);
        return result !== undefined && isSameJson(result, tryMapping(next, kept[index]?.to ?? null));
      });
      return isUnread ? pruned : kept;
    },
    [...examples],
  );
}

function without(value: Json, path: string, at: string): Json {
  if (!path.startsWith(at)) return value;
  const rest = mapChildren(value, (child, key) =>
    without(child, path, typeof key === 'number' ? `${at}[]` : `${at}.${key}`),
  );
  const members = asObject(rest);
  return members ? new Map([...members].filter(([key]) => `${at}.${key}` !== path)) : rest;
}
