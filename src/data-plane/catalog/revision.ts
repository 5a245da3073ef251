import { fromPlain } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { OpenField } from '../../engines/learner/draft.js';
import type { Symptom } from '../../engines/learner/repair/symptom.js';
import { examplesIn, type Example } from '../../engines/learner/example.js';

export const ORIGINS = ['examples', 'schemas', 'model', 'drift', 'edit'] as const;
/** `replaced` was once active and can be rolled back to. `outdated` was only ever proposed. */
export const STATES = ['proposed', 'active', 'rejected', 'replaced', 'outdated'] as const;
export type State = (typeof STATES)[number];

/** One version of a learned mapping, as a route's index lists it. */
export interface Revision {
  id: string;
  route: string;
  /** `request`, `response`, `errors.404` and the like. */
  slot: string;
  /** Revisions of one line do the same job, and at most one of them is active. */
  line: string;
  /** What the line is for, in words. */
  subject: string;
  version: string;
  origin: (typeof ORIGINS)[number];
  state: State;
  createdAt: number;
  /** When it got its state. */
  changedAt: number;
  /** A digest of what it was learned from, where that can change under the same line. */
  basis?: string;
}

/** What is too large for the index. It never changes. */
export interface Content {
  mapping: Mapping;
  open: OpenField[];
  samples: Example[];
  /** Why it was not applied by itself. */
  doubt?: string;
  /** For a repair: how to tell a body that needs it. */
  symptom?: Symptom;
}

export const idOf = (route: string, line: string, { version }: Mapping): string =>
  digest(route, line, version).slice(0, 12);

export const indexFormat = versioned<Revision[]>(1);

/** JSON stays text inside the record, so that its numbers stay exact. */
const contentFormat = versioned<Omit<Content, 'mapping' | 'samples'> & { mapping: string; samples: string }>(
  1,
);

const MAX_SAMPLES = 5;
const MAX_SAMPLE_CHARACTERS = 64 << 10;

export function encodeContent({ mapping, samples, ...rest }: Content): string {
  const shown = samples
    .filter((one) => compactJson(fromPlain(one)).length <= MAX_SAMPLE_CHARACTERS)
    .slice(0, MAX_SAMPLES);
  return contentFormat.encode({
    ...rest,
    mapping: compactJson(mapping.definition),
    samples: compactJson(fromPlain(shown)),
  });
}

export function decodeContent(text: string | undefined): Content | undefined {
  const stored = contentFormat.decode(text);
  return (
    stored && {
      ...stored,
      mapping: compileMapping(parseJson(stored.mapping)),
      samples: examplesIn(stored.samples),
    }
  );
}
