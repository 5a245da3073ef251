import { fromPlain } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { OpenField } from '../../engines/learner/draft.js';
import type { ShapeChange } from '../../engines/learner/repair/shape-change.js';
import { deserializeExamples, type Example } from '../../engines/learner/example.js';

export const REVISION_ORIGINS = ['examples', 'schemas', 'model', 'drift', 'shadow', 'edit'] as const;
/** A `replaced` revision was once active and can be rolled back to. An `outdated` one was only ever proposed. */
export const REVISION_STATES = ['proposed', 'active', 'rejected', 'replaced', 'outdated'] as const;
export type RevisionState = (typeof REVISION_STATES)[number];

/** One version of a learned mapping, as a route's index lists it. */
export interface Revision {
  id: string;
  route: string;
  /** The message that the mapping translates, such as `request`, `response` or `errors.404`. */
  slot: string;
  /** The lineage: revisions that do the same job, of which at most one is active. `line` is its stored and API name. */
  line: string;
  /** Describes the lineage for people, such as `GET /orders/{id}`. */
  subject: string;
  version: string;
  origin: (typeof REVISION_ORIGINS)[number];
  state: RevisionState;
  createdAt: number;
  /** When `state` last changed. */
  changedAt: number;
  /** A digest of the input that it was learned from, for lineages whose input can change. */
  basis?: string;
}

/** The immutable part of a revision. It is stored under its own key, because it is too large for the index. */
export interface RevisionContent {
  mapping: Mapping;
  open: OpenField[];
  samples: Example[];
  /** Why the revision needs review and was not applied automatically. */
  doubt?: string;
  /** For a drift repair, how to recognise a body that needs it. */
  symptom?: ShapeChange;
}

export const revisionId = (route: string, lineage: string, { version }: Mapping): string =>
  digest(route, lineage, version).slice(0, 12);

export const indexFormat = versioned<Revision[]>(1);

/** The mapping and samples are stored as JSON text, so that their numbers stay exact. */
type StoredContent = Omit<RevisionContent, 'mapping' | 'samples'> & { mapping: string; samples: string };
const contentFormat = versioned<StoredContent>(1);

const MAX_SAMPLES = 5;
const MAX_SAMPLE_CHARACTERS = 64 << 10;

export function encodeContent({ mapping, samples, ...rest }: RevisionContent): string {
  const shown = samples
    .filter((one) => compactJson(fromPlain(one)).length <= MAX_SAMPLE_CHARACTERS)
    .slice(0, MAX_SAMPLES);
  return contentFormat.encode({
    ...rest,
    mapping: compactJson(mapping.definition),
    samples: compactJson(fromPlain(shown)),
  });
}

export function decodeContent(text: string | undefined): RevisionContent | undefined {
  const stored = contentFormat.decode(text);
  return (
    stored && {
      ...stored,
      mapping: compileMapping(parseJson(stored.mapping)),
      samples: deserializeExamples(stored.samples),
    }
  );
}
