// Measures how often a draft turns the new endpoint's answer into exactly the old one's.
import { unescape } from 'node:querystring';
import { fromPlain } from '../../foundation/json/convert.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json, JsonPath } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Masker } from '../../engines/privacy/masker.js';
import { compare, type Comparison } from './compare.js';
import { fieldOf, leavesByField } from './fields.js';
import type { Noise } from './noise.js';
import type { ShadowRecord } from './records.js';

export const DIFFERENCE_KINDS = ['value', 'refusal', 'status'] as const;

export interface FieldDifference {
  field: string;
  kind: (typeof DIFFERENCE_KINDS)[number];
  /** The number of measured records that have it. */
  count: number;
  /** Values are masked JSON text, which may be cut short. A side that lacks the field is absent. */
  examples: { request: string; expected?: string; actual?: string; refusal?: string }[];
}

export interface Measurement {
  measured: number;
  agreed: number;
  /** The fields with the least agreement come first. */
  fields: { field: string; measured: number; agreement: number }[];
  /** The most frequent come first. */
  differences: FieldDifference[];
}

type Finding = Pick<FieldDifference, 'kind' | 'field'> &
  Partial<Comparison['mismatches'][number]> & { refusal?: string };

const MAX_FIELDS = 200;
const MAX_DIFFERENCES = 50;
const MAX_EXAMPLES = 3;
const MAX_VALUE_LENGTH = 200;

export function measure(
  mapping: Mapping | undefined,
  records: readonly ShadowRecord[],
  noise: Noise,
  classifier: FieldClassifier,
): Measurement {
  const tallies = new Map<string, { measured: number; agreed: number }>();
  const groups = new Map<string, { finding: Finding; record: ShadowRecord }[]>();
  let [measured, agreed] = [0, 0];
  for (const record of records) {
    const result = examine(mapping, record, noise);
    if (!result) continue;
    measured++;
    if (result.findings.length === 0) agreed++;
    for (const [field, isRight] of result.fields) {
      const tally = tallies.get(field) ?? { measured: 0, agreed: 0 };
      tallies.set(field, { measured: tally.measured + 1, agreed: tally.agreed + Number(isRight) });
    }
    for (const finding of result.findings) {
      const group = groups.get(finding.kind + finding.field) ?? [];
      if (group.at(-1)?.record !== record) group.push({ finding, record });
      groups.set(finding.kind + finding.field, group);
    }
  }
  const fields = [...tallies]
    .map(([field, tally]) => ({ field, measured: tally.measured, agreement: tally.agreed / tally.measured }))
    .sort((a, b) => a.agreement - b.agreement || a.field.localeCompare(b.field));
  const frequent = [...groups.values()].sort((a, b) => b.length - a.length).slice(0, MAX_DIFFERENCES);
  const differences = frequent.flatMap((group) =>
    group.slice(0, 1).map(({ finding: { field, kind } }) => ({
      field,
      kind,
      count: group.length,
      examples: group
        .slice(0, MAX_EXAMPLES)
        .map(({ finding, record }) => exampleOf(finding, record, classifier)),
    })),
  );
  return { measured, agreed, fields: fields.slice(0, MAX_FIELDS), differences };
}

/** If the draft is right for only some of the reads that gave a record, returns the record as a wrong one gave it. */
export function wrongTwinOf(
  mapping: Mapping | undefined,
  record: ShadowRecord,
  noise: Noise,
): ShadowRecord | undefined {
  if (record.twins.length === 0) return undefined;
  const wrong = [record, ...record.twins].filter((read) => examine(mapping, read, noise)?.findings.length);
  const [first] = wrong;
  return first && wrong.length <= record.twins.length
    ? { ...first, keys: record.keys, isHeldOut: record.isHeldOut }
    : undefined;
}

/** Returns nothing for a record that cannot be judged without a draft. */
function examine(mapping: Mapping | undefined, record: ShadowRecord, noise: Noise) {
  const fields = new Map<string, boolean>();
  const only = (finding: Finding) => ({ fields, findings: [finding] });
  if (record.oldStatus !== record.newStatus) {
    const [expected, actual] = [record.oldStatus, record.newStatus].map(fromPlain);
    return only({ kind: 'status', field: '$status', expected, actual });
  }
  if (record.new === undefined)
    return only({ kind: 'refusal', field: '$', refusal: "the new endpoint's body is not JSON" });
  if (!mapping) return undefined;

  const expected = noise.blur(record.old ?? null);
  const { refusal, actual, mismatches } = compare(mapping, record.new, expected, (body) => noise.blur(body));
  for (const field of leavesByField(expected).keys()) fields.set(field, actual !== undefined);
  const findings = mismatches.map((mismatch): Finding => {
    const field = fieldOf(mismatch.path);
    for (const side of [mismatch.expected, mismatch.actual])
      if (side !== undefined) for (const leaf of leavesByField(side, field).keys()) fields.set(leaf, false);
    return { kind: 'value', field, ...mismatch };
  });
  if (refusal) findings.push({ kind: 'refusal', field: fieldOf(refusal.at), refusal: refusal.message });
  return { fields, findings };
}

function exampleOf(
  { path = [], expected, actual, refusal }: Finding,
  record: ShadowRecord,
  classifier: FieldClassifier,
) {
  // The keys above a value say whether it is personal, so the masker sees it beneath them.
  const sides = [expected, actual].map((value) => (value === undefined ? value : nestedIn(path, value)));
  const masker = new Masker(classifier, [
    record.old ?? null,
    record.new ?? null,
    ...sides.map((side) => side ?? null),
  ]);
  const [shownExpected, shownActual] = sides.map((side) => {
    if (side === undefined) return undefined;
    const masked = path.reduce<Json>(
      (holder) => [...(asObject(holder)?.values() ?? [])][0] ?? null,
      masker.mask(side),
    );
    const text = compactJson(masked);
    return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
  });
  return {
    request: masker.maskText(unescape(record.request)),
    expected: shownExpected,
    actual: shownActual,
    refusal: refusal && masker.maskText(refusal),
  };
}

const nestedIn = (path: JsonPath, value: Json): Json =>
  path.reduceRight<Json>((child, key) => new Map([[String(key), child]]), value);

/** Returns the 95% Wilson score interval of a share, which stays honest for small samples and for shares near 1. */
export function confidenceInterval({
  agreed,
  measured,
}: Pick<Measurement, 'agreed' | 'measured'>): [number, number] {
  if (measured === 0) return [0, 1];
  const z = 1.96;
  const centre = agreed + z ** 2 / 2;
  const margin = z * Math.sqrt((agreed * (measured - agreed)) / measured + z ** 2 / 4);
  const bound = (sign: number) => Math.round((1000 * (centre + sign * margin)) / (measured + z ** 2)) / 1000;
  return [Math.max(0, bound(-1)), bound(1)];
}
