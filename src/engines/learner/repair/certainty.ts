import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { nestedMappingOf, rulesOf, type MappingDraft } from '../draft.js';
import { pathSimilarity } from '../../../foundation/json/name-similarity.js';

/** A rule needs one value if the names are similar and three if not, as a change of state can also move a value. */
const MIN_CONFIDENCE = { alike: 0.75, unlike: 0.8 };
const MIN_LIKENESS = 0.4;
/** Rules with these keys could leak one caller's recorded value to all callers, or generalise from too few cases. */
const NEEDS_REVIEW = ['constant', 'default', 'values', 'when', 'unless', 'filter'];

/** Why a person must review this repair first. Undefined if it only moves and converts each body's own values. */
export function reasonForReview({ mapping, open }: MappingDraft): string | undefined {
  if (open[0]) return open[0].reason;
  const writesText = mapping.literals.some((text) => /[\p{L}\d]/u.test(text));
  return (
    reasonInBlock(mapping.definition) ?? (writesText ? 'it writes text that is not in the input' : undefined)
  );
}

function reasonInBlock(block: Json | undefined): string | undefined {
  for (const rule of rulesOf(block)) {
    const members = asObject(rule);
    const text = (key: string) => asText(members?.get(key)) ?? '';
    const key = NEEDS_REVIEW.find((one) => members?.has(one));
    if (key) return `the rule for ${text('target')} has "${key}", which only a person can vouch for`;
    const target = text('target');
    if (/[-+*] [\w_]/.test(text('expr')) && !text('evidence').startsWith('put together')) {
      return `the rule for ${target} calculates, and numbers often fit by chance`;
    }
    const isAlike =
      pathSimilarity(keysIn(target), keysIn(text('source') + text('expr').replace(/'[^']*'/g, ''))) >=
      MIN_LIKENESS;
    const isInner = members?.has('each') || text('evidence').startsWith('carried over');
    const needed = isAlike || isInner ? MIN_CONFIDENCE.alike : MIN_CONFIDENCE.unlike;
    const isWeak = Number(text('confidence')) < needed || text('evidence').endsWith('fits as well');
    if (isWeak && text('source') !== target) return `the evidence for ${target} is thin: ${text('evidence')}`;
    const inner = reasonInBlock(nestedMappingOf(rule));
    if (inner) return inner;
  }
  return undefined;
}

const keysIn = (path: string): string[] => path.split(/[.[\]]+/).filter(Boolean);
