// One round of work on a migration's pairs: learn a better draft if there is reason to, and measure the draft.
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import type { MappingDraft, OpenField } from '../../engines/learner/draft.js';
import { serializeExamples, type Example } from '../../engines/learner/example.js';
import { learnFromExamples } from '../../engines/learner/examples/learn.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import { FieldClassifier, type PrivacySettings } from '../../engines/privacy/field-classifier.js';
import { measure, wrongTwinOf, type Measurement } from './agreement.js';
import { compare } from './compare.js';
import { replaceFields } from './fields.js';
import type { Noise, NoisyField } from './noise.js';
import { refusingLostPages, withoutUnprovenApprovals } from './paging.js';
import { PLACEHOLDER } from './pair.js';
import { recordsOf, type ShadowRecord } from './records.js';

/** What a migration's drafts have been shown so far. */
export interface LearningHistory {
  /** The keys of the records that the current draft or an earlier one learned from. */
  seen: string[];
  /** A digest of the failures that were last learned from. The same failures would give the same result again. */
  lastAttempt?: string | undefined;
}

export interface StudyInput {
  pairs: string[];
  /** The current draft's definition, as JSON text. */
  draft: string | undefined;
  history: LearningHistory;
  mayLearn: boolean;
  allowsDataLoss: boolean;
  privacy: PrivacySettings;
}

export interface Findings extends Measurement {
  records: number;
  /** The pairs that were set aside because their record changed between the calls. */
  changed: number;
  noise: NoisyField[];
}

export interface StudyResult {
  /** These are about `improved` if there is one, and otherwise about the draft that was given. */
  findings: Findings;
  improved: { mapping: string; open: OpenField[]; samples: string } | undefined;
  history: LearningHistory;
}

type Lesson = Example & Pick<ShadowRecord, 'keys'>;

const MIN_LESSONS = 3;
/** The first draft learns from only this many records. If that is enough, all the others are left to measure it. */
const FIRST_LESSONS = 24;
const MAX_LESSON_CHARACTERS = 4 << 20;
const MAX_SEEN_KEYS = 10_000;
const SAMPLES = 3;

export function study({ pairs, draft, history, mayLearn, allowsDataLoss, privacy }: StudyInput): StudyResult {
  const { records, noise, changed } = recordsOf(pairs);
  let mapping = draft === undefined ? undefined : compileMapping(parseJson(draft));
  const hardest = (record: ShadowRecord) => wrongTwinOf(mapping, record, noise) ?? record;
  const lessons = mayLearn ? lessonsIn(records.map(hardest), noise) : [];
  let improved: StudyResult['improved'];
  let { lastAttempt } = history;
  const seen = new Set(history.seen);

  for (const batch of mapping ? [lessons] : [lessons.slice(0, FIRST_LESSONS), lessons]) {
    const before = grade(mapping, batch);
    const attempt = digest(JSON.stringify(noise.fields), ...before.failed.flatMap(({ keys }) => keys).sort());
    if (batch.length < MIN_LESSONS || before.failed.length === 0 || attempt === lastAttempt) continue;
    lastAttempt = attempt;
    // A draft that is no better is not proposed, so the current one keeps its id and all the records that measure it.
    let learned: MappingDraft | undefined;
    let lowest = mapping && before.cost;
    for (const candidate of candidatesFrom(withinBudget(batch, before.failed))) {
      const { cost } = grade(candidate.mapping, batch);
      const holdsPlaceholder = candidate.mapping.literals.some((text) => text.search(PLACEHOLDER) !== -1);
      if (!holdsPlaceholder && (!lowest || isLess(cost, lowest))) [learned, lowest] = [candidate, cost];
    }
    if (!learned) continue;
    mapping = withoutUnprovenApprovals(learned.mapping, batch);
    // Adding a key anew moves it away from the end at which the list is cut.
    for (const key of batch.flatMap(({ keys }) => keys)) {
      seen.delete(key);
      seen.add(key);
    }
    improved = {
      mapping: compactJson(mapping.definition),
      open: [...learned.open, ...noise.fields.map(noteOn)],
      samples: serializeExamples(batch.slice(0, SAMPLES).map(({ from, to }) => ({ from, to }))),
    };
  }

  const served = mapping && !allowsDataLoss ? refusingLostPages(mapping) : mapping;
  // Many reads can share an answer such as an empty list. Learning from one must not hide that another goes wrong.
  const unseen = records.flatMap(
    (record) =>
      wrongTwinOf(served, record, noise) ?? (record.keys.some((key) => seen.has(key)) ? [] : record),
  );
  const measurement = measure(served, unseen, noise, new FieldClassifier(privacy));
  return {
    findings: { ...measurement, records: records.length, changed, noise: noise.fields },
    improved,
    history: { seen: [...seen].slice(-MAX_SEEN_KEYS), lastAttempt },
  };
}

/**
 * The learner refuses every record that might have a field which it cannot explain, such as one that the new endpoint
 * lacks. A second draft leaves such fields out, so that they show up as differences and do not spoil all the others.
 */
function candidatesFrom(lessons: readonly Lesson[]): MappingDraft[] {
  const whole = learnFromExamples(lessons);
  const fields = new Set(whole.open.map(({ target }) => target).filter((target) => target !== '$'));
  if (fields.size === 0) return [whole];
  const rest = learnFromExamples(
    lessons.map(({ from, to }) => ({ from, to: replaceFields(to, fields, () => undefined) ?? null })),
  );
  const leftOut = [...fields].map((target) => ({ target, reason: 'no rule explains it, so it is left out' }));
  return [whole, { mapping: rest.mapping, open: [...leftOut, ...rest.open] }];
}

function lessonsIn(records: readonly ShadowRecord[], noise: Noise): Lesson[] {
  return records.flatMap(({ keys, isHeldOut, oldStatus, newStatus, old, new: from }) =>
    isHeldOut || oldStatus !== newStatus || old === undefined || from === undefined
      ? []
      : [{ keys, from, to: noise.align(old, from) }],
  );
}

/** The cost counts the records that are not exact, then those that are wrong without a refusal, and then wrong values. */
function grade(mapping: Mapping | undefined, lessons: readonly Lesson[]) {
  const results = lessons.map(({ from, to }) => mapping && compare(mapping, from, to));
  const failed = lessons.filter((_, index) => !results[index]?.isExact);
  const silent = results.filter((result) => result && !result.isExact && !result.refusal);
  const values = results.reduce((sum, result) => sum + (result?.mismatches.length ?? 0), 0);
  return { failed, cost: [failed.length, silent.length, values] };
}

const isLess = (cost: readonly number[], other: readonly number[]): boolean =>
  (cost.map((part, index) => part - (other[index] ?? 0)).find(Boolean) ?? 0) < 0;

/** If the records are too large to learn from all, those that the draft gets wrong take turns with the others. */
function withinBudget(lessons: readonly Lesson[], failed: readonly Lesson[]): Lesson[] {
  const inTurns = new Set(lessons.flatMap((lesson, index) => [failed[index] ?? lesson, lesson]));
  let size = 0;
  return [...inTurns].filter(
    ({ from, to }, index) =>
      (size += compactJson([from, to]).length) <= MAX_LESSON_CHARACTERS || index < MIN_LESSONS,
  );
}

const noteOn = ({ field, source }: NoisyField): OpenField => ({
  target: field,
  reason: `it differs between two calls to the old endpoint, so it is ${source ? `copied from ${source} unchecked` : 'left out'}`,
});
