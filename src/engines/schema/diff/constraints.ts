// Compares the constraints on a value itself, such as bounds and enums. schemas.ts compares its members.
import { asText } from '../../../foundation/json/parse.js';
import { kindOf } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import type { Direction } from '../extract.js';
import { isTrue } from '../contract.js';
import { listed, narrowing, widening, type Severity } from './change.js';
import { stated, type Variant } from './variants.js';

export type RatedChange = [Severity, message: string];

/** Each row has a keyword, 1 if a higher bound is stricter or -1 if a lower one is, and the types it applies to. */
const BOUNDS = [
  ['minimum', 1, /number|integer/],
  ['maximum', -1, /number|integer/],
  ['minLength', 1, /string/],
  ['maxLength', -1, /string/],
  ['minItems', 1, /array/],
  ['maxItems', -1, /array/],
  ['minProperties', 1, /object/],
  ['maxProperties', -1, /object/],
] as const;

/** Maps a format to a wider one that includes all its values. */
const WIDER_FORMATS: Readonly<Record<string, string>> = { int32: 'int64', float: 'double' };

export function compareConstraints(before: Variant, after: Variant, direction: Direction): RatedChange[] {
  if (before.type === 'null') return [];
  return [compareValues, compareBounds, compareRules, compareHints].flatMap((compare) =>
    compare(before, after, direction),
  );
}

function compareValues(
  { values: before }: Variant,
  { values: after }: Variant,
  direction: Direction,
): RatedChange[] {
  if (!before) return after ? [[narrowing(direction), `is now limited to ${listed([...after])}`]] : [];
  if (!after) return [[widening(direction, 'warning'), `is no longer limited to ${listed([...before])}`]];
  const [gone, added] = [
    [...before].filter((one) => !after.has(one)),
    [...after].filter((one) => !before.has(one)),
  ];
  const notes: RatedChange[] = [];
  if (gone.length > 0) notes.push([narrowing(direction), `can no longer be ${listed(gone)}`]);
  // If values were also removed, they were probably renamed, which breaks a consumer that reads them.
  const inResponse = gone.length > 0 ? 'breaking' : 'warning';
  if (added.length > 0) notes.push([widening(direction, inResponse), `can now be ${listed(added)}`]);
  return notes;
}

type Bound = { strictness: number; isExclusive: boolean; text: string };

function boundOf(variant: Variant, keyword: string, sign: number): Bound {
  const exclusive = keyword.replace(/^m(?=..imum)/, 'exclusiveM');
  const marks = exclusive === keyword ? [] : stated(variant, exclusive);
  const bounds = [
    ...stated(variant, keyword).map((value) => ({ value, isExclusive: marks.some(isTrue) })),
    ...marks.map((value) => ({ value, isExclusive: true })),
  ]
    .filter(({ value }) => kindOf(value) === 'number')
    .map(({ value, isExclusive }) => {
      const text = asText(value) ?? '';
      return {
        strictness: sign * Number(text),
        isExclusive,
        text: isExclusive ? `${text}, exclusive` : text,
      };
    });
  // A missing `minLength`, `minItems` or `minProperties` means 0.
  const none = {
    strictness: sign > 0 && exclusive === keyword ? 0 : -Infinity,
    isExclusive: false,
    text: 'none',
  };
  return bounds.reduce((a, b) => (byStrictness(b, a) > 0 ? b : a), none);
}

const byStrictness = (a: Bound, b: Bound): number =>
  a.strictness === b.strictness ? Number(a.isExclusive) - Number(b.isExclusive) : a.strictness - b.strictness;

function compareBounds(before: Variant, after: Variant, direction: Direction): RatedChange[] {
  return BOUNDS.filter(([, , types]) => types.test(before.type)).flatMap(([keyword, sign]): RatedChange[] => {
    const [old, now] = [boundOf(before, keyword, sign), boundOf(after, keyword, sign)];
    const change = byStrictness(now, old);
    // A consumer may well count on a first element, and seldom on an upper bound.
    const inResponse = keyword === 'minItems' ? 'breaking' : 'warning';
    const severity = change > 0 ? narrowing(direction) : widening(direction, inResponse);
    return change === 0 ? [] : [[severity, `has its ${keyword} changed from ${old.text} to ${now.text}`]];
  });
}

function textOf(variant: Variant, keyword: string): string | undefined {
  const texts = stated(variant, keyword).map((value) => compactJson(value, { sortKeys: true }));
  const text = [...new Set(texts)].sort().join(' and ');
  return text === '' || text === 'false' ? undefined : text;
}

function compareRules(before: Variant, after: Variant, direction: Direction): RatedChange[] {
  return ['format', 'pattern', 'multipleOf', 'uniqueItems', 'not', 'if'].flatMap((keyword): RatedChange[] => {
    const [old, now] = [textOf(before, keyword), textOf(after, keyword)];
    if (old === now) return [];
    const [from, to] = [old, now].map((text) => text?.replaceAll('"', '') ?? '');
    // Few servers enforce a format, so a new one tends to describe what was always so.
    const tightening = keyword === 'format' && direction === 'request' ? 'warning' : narrowing(direction);
    let severity: Severity = keyword === 'format' ? 'breaking' : 'warning';
    if (old === undefined) severity = tightening;
    else if (now === undefined) severity = widening(direction, 'warning');
    else if (keyword === 'format' && WIDER_FORMATS[from ?? ''] === to) severity = widening(direction);
    else if (keyword === 'format' && WIDER_FORMATS[to ?? ''] === from) severity = narrowing(direction);
    return [
      [severity, `has its ${keyword} changed from ${listed([old ?? 'none'])} to ${listed([now ?? 'none'])}`],
    ];
  });
}

function compareHints(before: Variant, after: Variant, direction: Direction): RatedChange[] {
  const notes: RatedChange[] = [];
  const [old = 'none', now = 'none'] = [before, after].map(
    (variant) => stated(variant, 'default').map((value) => compactJson(value))[0],
  );
  if (old !== now && direction === 'request')
    notes.push([
      old === 'none' ? 'info' : 'warning',
      `has its default changed from ${listed([old])} to ${listed([now])}`,
    ]);
  if (stated(after, 'deprecated').some(isTrue) && !stated(before, 'deprecated').some(isTrue))
    notes.push(['warning', 'is deprecated']);
  return notes;
}
