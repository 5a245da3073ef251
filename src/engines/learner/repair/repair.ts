import { SqoinError } from '../../../foundation/util/errors.js';
import { isSameJson } from '../../../foundation/json/difference.js';
import { mapChildren } from '../../../foundation/json/convert.js';
import { digest } from '../../../foundation/json/digest.js';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { shapeOf } from '../../../foundation/json/shape.js';
import { formatPath, type Json } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../mapping/compile.js';
import { droppedPagingFields } from '../../mapping/paging.js';
import { REDACTED } from '../../privacy/secrets.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { OpenField } from '../draft.js';
import { serializeExamples, type Example } from '../example.js';
import { learnFromExamples } from '../examples/learn.js';
import type { Baseline } from './baseline.js';
import { reasonForReview } from './certainty.js';
import { withoutDataChanges } from './data-changes.js';
import { shapeChangeIn, type ShapeChange } from './shape-change.js';

/** The upstream's responses to the same request, before and after its change, as JSON text. */
export interface ResponsePair {
  now: string;
  before: string;
  caller: string;
}

export interface RepairTask {
  pairs: ResponsePair[];
  baseline: Baseline;
  /** The route's own response mapping, which runs after the repair. */
  next: string | undefined;
}

export interface LearnedRepair {
  mapping: string;
  open: OpenField[];
  samples: string;
  symptom: ShapeChange;
  /** Why the repair needs a review. Undefined if it does not. */
  doubt: string | undefined;
}

/** A mapping from the upstream's new shape to its old. Undefined if the consumer would notice no difference. */
export function learnRepair({ pairs, baseline, next }: RepairTask): LearnedRepair | undefined {
  const examples = withoutDataChanges(
    pairs.map(({ now, before }) => ({
      from: labelSecrets(parseStored(now)),
      to: labelSecrets(parseStored(before)),
    })),
  );
  const wanted = next === undefined ? examples : withoutUnread(examples, compileMapping(parseStored(next)));
  const symptom = shapeChangeIn(wanted);
  if (symptom.lost.length === 0) return undefined;

  // An optional field that none of these pairs has may come back under a name that no rule knows. Refuse it then.
  const paired = new Set(
    examples.flatMap(({ to }) => shapeOf(to)).map((entry) => entry.replace(/:\w+$/, '')),
  );
  const refusesNewKeys = Object.keys(baseline.fields).some((path) => !paired.has(path));
  const draft = learnFromExamples(wanted, { refusesNewKeys, keepsUnknownKeys: true });
  const { mapping, open } = draft;
  const paging = wanted.flatMap(({ from, to }) =>
    droppedPagingFields(from, to).map(({ path }) => formatPath(path)),
  );
  const dropsPaging = paging[0] && `it drops ${paging[0]}, which can say that the list goes on`;
  return {
    mapping: compactJson(withoutApprovalOf(paging, mapping.definition)),
    open,
    samples: serializeExamples(wanted),
    symptom,
    doubt: dropsPaging ?? reasonForReview(draft),
  };
}

/** Accepting a repair does not approve the loss of a paging field. A reviewer does that by listing it under `ignore`. */
function withoutApprovalOf(paths: readonly string[], definition: Json): Json {
  const members = new Map(asObject(definition));
  const kept = asList(members.get('ignore'))?.filter(
    (entry) => !paths.some((path) => `${path}.`.startsWith(`${asText(entry) ?? ''}.`)),
  );
  if (kept?.length) members.set('ignore', kept);
  else members.delete('ignore');
  return members;
}

/** Every secret is recorded as the same marker. Adding a hash of its key stops the learner from confusing two. */
function labelSecrets(value: Json, name = ''): Json {
  if (asText(value)?.includes(REDACTED)) return `${REDACTED}${digest(...wordsOf(name))}`;
  return mapChildren(value, (child, key) => labelSecrets(child, typeof key === 'string' ? key : name));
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

/** Removes the lost fields that do not affect the route's mapping, so that the repair need not restore them. */
function withoutUnread(examples: readonly Example[], next: Mapping): Example[] {
  const { lost } = shapeChangeIn(examples);
  let kept = [...examples];
  for (const entry of lost.slice(0, MAX_TRIED_KEYS)) {
    const pruned = kept.map(({ from, to }) => ({ from, to: without(to, entry.replace(/:\w+$/, ''), '$') }));
    const isUnread = pruned.every(({ to }, index) => {
      const result = tryMapping(next, to);
      return result !== undefined && isSameJson(result, tryMapping(next, kept[index]?.to ?? null));
    });
    if (isUnread) kept = pruned;
  }
  return kept;
}

function without(value: Json, path: string, at: string): Json {
  if (!path.startsWith(at)) return value;
  const rest = mapChildren(value, (child, key) =>
    without(child, path, typeof key === 'number' ? `${at}[]` : `${at}.${key}`),
  );
  const members = asObject(rest);
  return members ? new Map([...members].filter(([key]) => `${at}.${key}` !== path)) : rest;
}
