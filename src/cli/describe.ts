// Formats mappings and samples as text for a terminal.
import { asList, asObject, asText } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { compactJson } from '../foundation/json/write.js';
import type { OpenField } from '../engines/learner/draft.js';
import type { Preview } from '../engines/learner/review.js';

const MAX_SHOWN_CHARACTERS = 600;
const NON_STEP_KEYS = new Set([
  'target',
  'source',
  'expr',
  'constant',
  'each',
  'with',
  'evidence',
  'confidence',
]);

/** Escapes control characters. Keys and values come from traffic, and could carry terminal escape sequences. */
export const printable = (text: string): string =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Returns compact JSON, truncated if it is long. */
export function brief(value: Json | undefined): string {
  const text = value === undefined ? 'nothing' : compactJson(value);
  return text.length > MAX_SHOWN_CHARACTERS ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}…` : text;
}

/** Rounds a duration down to its largest unit, such as `3m`. */
export function duration(seconds: number): string {
  const units = [
    ['d', 86_400],
    ['h', 3600],
    ['m', 60],
  ] as const;
  const [unit, size] = units.find(([, length]) => seconds >= length) ?? ['s', 1];
  return `${Math.max(0, Math.floor(seconds / size))}${unit}`;
}

export function describeMapping(
  definition: Json,
  open: readonly OpenField[],
  previews: readonly Preview[],
): string {
  const samples = previews.flatMap(({ before, after, refusal, expected }) => [
    '',
    `before    ${brief(before)}`,
    refusal === undefined ? `after     ${brief(after)}` : `refused   ${refusal}`,
    ...(expected === undefined ? [] : [`expected  ${brief(expected)}`]),
  ]);
  const lines = [
    ...describeBlock(definition, ''),
    ...open.map(({ target, reason }) => `open: ${target}: ${reason}`),
    ...samples,
  ];
  return lines.map(printable).join('\n');
}

function describeBlock(block: Json | undefined, indent: string): string[] {
  const members = asObject(block);
  const rules = (asList(members?.get('fields')) ?? []).flatMap((rule) => describeRule(rule, indent));
  const dropped = members?.has('drop') ? `, but for ${brief(members.get('drop'))}` : '';
  const keyCase = members?.has('keyCase') ? ` in ${asText(members.get('keyCase')) ?? ''}` : '';
  return asText(members?.get('others')) === 'keep'
    ? [...rules, `${indent}all other fields are kept${keyCase}${dropped}`]
    : rules;
}

function describeRule(rule: Json, indent: string): string[] {
  const members = asObject(rule) ?? new Map<string, Json>();
  const text = (key: string) => asText(members.get(key)) ?? brief(members.get(key));
  const origin = members.has('constant')
    ? brief(members.get('constant'))
    : text(members.has('expr') ? 'expr' : 'source');
  const steps = [...members.keys()]
    .filter((key) => !NON_STEP_KEYS.has(key))
    .map((key) => `, ${key}: ${text(key)}`);
  const note = members.has('evidence')
    ? `   (${members.has('confidence') ? `${text('confidence')}: ` : ''}${text('evidence')})`
    : '';
  const nested = describeBlock(members.get('each') ?? members.get('with'), `${indent}    `);
  return [`${indent}${text('target')} ← ${origin}${steps.join('')}${note}`, ...nested];
}
