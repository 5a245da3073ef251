import { leavesOf } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { asText, parseJson } from '../../foundation/json/parse.js';
import type { Json, JsonPath } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { BLOCK_KEYS, compileBlock, isInBody, type EnvelopeEdit } from './block.js';
import { compileExpression } from './cel/expression.js';
import { compileCoverage, type UnaccountedFinder, type UnaccountedOptions } from './coverage.js';
import { MappingRefusal } from './errors.js';
import { TEXT } from './grammar.js';
import { isUnchanged } from './output.js';
import { parseSource, type Origin, type Path } from './path.js';
import { READER_GRAMMAR, compileReaderSettings, type ReaderSettings } from './reader-settings.js';
import { ENVELOPE_PARTS, Run, type Envelope } from './scope.js';
import type { Compiler } from './steps/step.js';
import { Syntax } from './syntax.js';

export const DEFAULT_MAX_STEPS = 2_000_000;
const LANGUAGE_VERSION = '1';
const MAX_MAPPING_CHARACTERS = 1 << 20;
const MAX_NESTING = 16;

const UNKNOWN_POLICIES = ['drop', 'report', 'refuse'] as const;
export type UnknownPolicy = (typeof UNKNOWN_POLICIES)[number];

export const MAPPING_KEYS = {
  version: { enum: [Number(LANGUAGE_VERSION), LANGUAGE_VERSION] },
  $schema: TEXT,
  name: TEXT,
  reader: READER_GRAMMAR,
  ...BLOCK_KEYS,
  unknown: { enum: UNKNOWN_POLICIES, default: 'drop' },
};

export interface ApplyOptions {
  envelope?: Envelope;
  maxSteps?: number;
  /** Where the mapping would refuse the input, write a guess or leave the field out instead. */
  bestEffort?: boolean;
  /** The input is a partial document, such as the body of a PATCH, so only the fields that it has are translated. */
  partial?: boolean;
  /** Overrides the mapping's own `unknown`. Only `refuse` makes a difference to `apply`. */
  unknown?: UnknownPolicy;
}

export interface Mapping {
  /** A digest of the definition: the same mapping has the same version everywhere. */
  readonly version: string;
  readonly definition: Json;
  readonly name: string | undefined;
  /** How to read the files that this mapping is for. */
  readonly reader: ReaderSettings;
  readonly targets: readonly Path[];
  /** Whether it reads or writes the path, query, headers or status. */
  readonly usesEnvelope: boolean;
  readonly readsHeaders: boolean;
  /** False if the mapping only touches the path, query, headers or status, and leaves the body alone. */
  readonly needsBody: boolean;
  /** Every text that the mapping can write without reading it from the input. */
  readonly literals: readonly string[];
  /** What should happen to data that the mapping does not account for. Under `report`, the caller decides. */
  readonly unknown: UnknownPolicy;
  /** The paths in the input whose data the mapping neither reads, keeps, nor lists under `drop` or `ignore`. */
  unaccounted(input: Json, options?: UnaccountedOptions): JsonPath[];
  /** `body` is the input itself when nothing in it changed. Throws `MappingRefusal`. */
  apply(input: Json, options?: ApplyOptions): { body: Json; edits: EnvelopeEdit[] };
}

const NO_ENVELOPE: Envelope = () => undefined;

/** Checks a mapping and turns it into closures. Throws `InvalidMapping`. */
export function compileMapping(definition: Json): Mapping {
  const syntax = new Syntax(definition);
  const members = syntax.members(Object.keys(MAPPING_KEYS));
  const version = members.get('version');
  if (version && asText(version.value) !== LANGUAGE_VERSION) {
    throw version.invalid(`this release reads version ${LANGUAGE_VERSION} of the mapping language`);
  }
  const text = compactJson(definition, { sortKeys: true });
  if (text.length > MAX_MAPPING_CHARACTERS) {
    throw syntax.invalid(`a mapping has at most ${MAX_MAPPING_CHARACTERS} characters`);
  }

  const reads = new Set<Origin>();
  const literals: string[] = [];
  let nesting = 0;
  const compiler: Omit<Compiler, 'enclosing'> = {
    source(source) {
      const path = parseSource(source);
      reads.add(path.origin);
      return path;
    },
    expression(source) {
      const expression = compileExpression(source);
      for (const origin of expression.origins) reads.add(origin);
      literals.push(...expression.literals);
      return expression;
    },
    literal({ value }) {
      for (const leaf of leavesOf(value)) literals.push(asText(leaf) ?? 'null');
      // Reparsing gives raw bytes that are cheap to write and have none of the source file's line breaks.
      return parseJson(compactJson(value));
    },
    nested(block) {
      if (++nesting > MAX_NESTING) throw block.invalid(`mappings nest at most ${MAX_NESTING} deep`);
      block.members(Object.keys(BLOCK_KEYS));
      const compiled = compileBlock(block, compiler, false);
      nesting--;
      return (scope) => compiled.apply(scope);
    },
  };

  const block = compileBlock(syntax, compiler, true);
  const targets = block.rules.map((rule) => rule.target);
  const writesOnlyEnvelope = targets.length > 0 && !targets.some(isInBody) && !members.has('drop');
  const keepsBody = !members.has('others') || asText(members.get('others')?.value) === 'keep';
  const needsBody = !writesOnlyEnvelope || !keepsBody || reads.has('here') || reads.has('root');
  const policy = members.get('unknown')?.choice(UNKNOWN_POLICIES) ?? 'drop';
  let finder: UnaccountedFinder | undefined;
  const unaccounted: UnaccountedFinder = (input, options) =>
    needsBody ? (finder ??= compileCoverage(syntax))(input, options) : [];
  return {
    version: digest(text).slice(0, 12),
    definition,
    name: members.get('name')?.text(),
    reader: compileReaderSettings(members.get('reader')),
    targets,
    usesEnvelope: !targets.every(isInBody) || ENVELOPE_PARTS.some((part) => reads.has(part)),
    readsHeaders: reads.has('header'),
    needsBody,
    literals,
    unknown: policy,
    unaccounted,
    apply(input, options = {}) {
      const { envelope = NO_ENVELOPE, maxSteps = DEFAULT_MAX_STEPS, bestEffort = false } = options;
      const { partial = false, unknown = policy } = options;
      const edits: EnvelopeEdit[] = [];
      const run = new Run(input, envelope, maxSteps, bestEffort);
      const body = block.apply({ value: input, index: undefined, run, isPartial: partial }, edits);
      const lost = unknown === 'refuse' && !bestEffort && unaccounted(input, { partial, limit: 1 })[0];
      if (lost)
        throw new MappingRefusal('the mapping does not know this field', 'UNEXPECTED_INPUT').within(lost);
      return { body: needsBody && !isUnchanged(input, body) ? body : input, edits };
    },
  };
}
