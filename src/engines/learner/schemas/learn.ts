import { SqoinError } from '../../../foundation/util/errors.js';
import { fromPlain } from '../../../foundation/json/convert.js';
import { asList } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { compileMapping } from '../../mapping/compile.js';
import type { Schema } from '../../schema/schema.js';
import type { MappingDraft, OpenField } from '../draft.js';
import { assign, type Budget, type FieldMatch } from './assign.js';
import { schemaFieldsOf, ancestryOf, type SchemaField } from './fields.js';
import { fullName, type FullName } from './full-name.js';
import { SchemaOutline } from './outline.js';
import { anyPresent, nearestOptional, valueOrNull, type FieldUse } from './presence.js';

type Rule = Record<string, unknown>;

interface Search extends Budget {
  rulesLeft: number;
  open: OpenField[];
}

const MAX_PAIRS = 1_000_000;
/** Past this many rules no further list is entered, so that the mapping stays within its size limit. */
const MAX_RULES = 1500;
const MAX_FIELDS = 3000;
const MAX_LIST_DEPTH = 6;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const MAX_EPOCH_SECONDS = 100_000_000_000;

/** Bodies that each side is known to have, such as recorded ones. They need not be pairs. */
export interface Samples {
  from?: readonly Json[];
  to?: readonly Json[];
}

/** Matches the fields of two schemas, with no model and no pairs of examples. */
export function learnFromSchemas(from: Schema, to: Schema, samples: Samples = {}): MappingDraft {
  const search: Search = { pairsLeft: MAX_PAIRS, rulesLeft: MAX_RULES, open: [] };
  const [source, target] = [SchemaOutline.of(from.definition), SchemaOutline.of(to.definition)];
  const block = new BlockWriter(source, target, { prefix: '', lists: [], samples }, search).write();
  return { mapping: compileMapping(fromPlain(block)), open: search.open };
}

/** Where in the target a block writes. */
interface Place {
  /** The path of the enclosing list's elements, such as `lines[*]`. It is empty at the top level. */
  prefix: string;
  /** The element schemas of the enclosing lists, which are used to detect recursion. */
  lists: readonly SchemaOutline[];
  samples: Samples;
}

/** Writes the rules for the whole body, or for the elements of one list. */
class BlockWriter {
  private readonly matches: Map<SchemaField, FieldMatch>;
  private readonly targets: SchemaField[];
  private readonly fullNames = new Map<SchemaField, FullName>();
  /** For each target, the source fields that are read by the rules for it and for its descendants. */
  private readonly uses = new Map<SchemaField, FieldUse[]>();
  private readonly expect: Rule[] = [];

  constructor(
    from: SchemaOutline,
    to: SchemaOutline,
    private readonly place: Place,
    private readonly search: Search,
  ) {
    const sources = schemaFieldsOf(from, place.samples.from ?? []);
    this.targets = schemaFieldsOf(to, place.samples.to ?? []);
    if (Math.max(sources.length, this.targets.length) > MAX_FIELDS) {
      throw new SqoinError('SPEC_TOO_LARGE', `an object to be matched has more than ${MAX_FIELDS} fields`);
    }
    this.matches = assign(sources, this.targets, search);
    search.rulesLeft -= this.targets.length;
    for (const target of this.targets) {
      const match = this.sureMatch(target);
      const isCopied = ancestryOf(target).some((above) => this.sureMatch(above));
      const name = isCopied ? undefined : fullName(target, sources);
      if (name) this.fullNames.set(target, name);
      const read = match
        ? [{ source: match.source, skipsNull: dropsNull(match) }]
        : (name?.parts.map((source) => ({ source, skipsNull: true })) ?? []);
      for (const above of ancestryOf(target)) {
        const known = this.uses.get(above) ?? [];
        known.push(...read);
        this.uses.set(above, known);
      }
    }
  }

  write(): Rule {
    const fields = this.targets.slice(0, 1).flatMap((root) => this.rulesFor(root));
    return { expect: this.expect.length > 0 ? this.expect : undefined, fields };
  }

  private rulesFor(target: SchemaField): Rule[] {
    const sure = this.sureMatch(target);
    if (sure) return this.copy(sure);
    const name = this.fullNames.get(target);
    if (name) return [this.join(target, name)];

    const { outline, children, parent, path } = target;
    const need = this.need(target);
    const constant = (value: Json, evidence: string) => [
      { target: path, constant: value, ...need, evidence, confidence: 0.9 },
    ];
    if (children.length > 0) {
      const mayStayEmpty = need && parent && (outline.isNullable || outline.required.size === 0);
      const empty = outline.isNullable ? null : new Map();
      const start = mayStayEmpty ? constant(empty, 'it is required, and may be empty') : [];
      return [...start, ...children.flatMap((child) => this.rulesFor(child))];
    }
    const match = this.matches.get(target);
    const fixed = fixedValue(target);
    if (need && fixed !== undefined) {
      if (outline.values?.length === 1) return constant(fixed, 'the only value that it may have');
      // Use the default only if no field of the input might hold the real value.
      if (!match) return constant(fixed, 'its default');
    }
    const unmatched =
      this.search.pairsLeft < 0
        ? 'the schemas are too large to search for it'
        : 'no field of the input matches it';
    return this.leaveOpen(target, match?.doubt ?? unmatched, match);
  }

  private copy(match: FieldMatch): Rule[] {
    const { source, target, conversion, evidence, value } = match;
    const rule: Rule = { target: target.path, source: source.path, ...conversion.steps };
    if (conversion.mapsItems) {
      const { items } = target.outline;
      const { prefix, lists } = this.place;
      if (lists.includes(items) || lists.length >= MAX_LIST_DEPTH || this.search.rulesLeft < 0) {
        const reason = `${source.path} fits, but its elements differ and nest too far to match`;
        return this.leaveOpen(target, reason, match);
      }
      const inside = {
        prefix: `${target.parent ? this.nameOf(target) : prefix}[*]`,
        lists: [...lists, items],
        samples: { from: elementsOf(source), to: elementsOf(target) },
      };
      rule.each = new BlockWriter(source.outline.items, items, inside, this.search).write();
    }
    if (conversion.gap) this.search.open.push({ target: this.nameOf(target), reason: conversion.gap });
    if (conversion.assumesSeconds) {
      const that = `${valueOrNull(source)} == null || ${valueOrNull(source)} < ${MAX_EPOCH_SECONDS}`;
      this.expect.push({ source: source.path, that, reason: 'it was taken to count seconds' });
    }
    if (dropsNull(match)) rule.skipNull = true;
    if (nearestOptional(source) && target.isRequired) {
      const fallback = fixedValue(target) ?? (target.outline.isNullable ? null : undefined);
      const ifAbsent = fallback === undefined ? { required: true } : { default: fallback };
      Object.assign(rule, this.need(target), ifAbsent);
    }
    return [{ ...rule, evidence, confidence: round(value) }];
  }

  private join(target: SchemaField, { expr, when, parts }: FullName): Rule {
    const need = this.need(target);
    if (need && when) this.expect.push({ refuse: `${target.path} needs a name`, ...need, unless: when });
    const evidence = `joined from ${parts.map(({ path }) => path).join(' and ')}`;
    return { target: target.path, expr, when, evidence, confidence: 0.8 };
  }

  /** Reports a target as unexplained, and writes a `guess` rule that refuses the inputs which need the target. */
  private leaveOpen(target: SchemaField, reason: string, suggestion?: FieldMatch): Rule[] {
    this.search.open.push({ target: this.nameOf(target), reason });
    const need = this.need(target);
    const guess = (value: Rule, evidence: string, confidence: number) => [
      { target: target.path, ...value, guess: reason, evidence, confidence },
    ];
    if (!suggestion) return need ? guess({ constant: null, ...need }, 'it is required', 0) : [];
    const { source, conversion, evidence, value } = suggestion;
    const suggested = { source: source.path, ...conversion.steps, ...(need && { ...need, default: null }) };
    return guess(suggested, evidence, round(value / 2));
  }

  /** When a target must have a value. A required field of an optional object needs one only if the object is written. */
  private need(target: SchemaField): { when?: string } | undefined {
    if (!target.isRequired) return undefined;
    const holder = nearestOptional(target.parent);
    if (!holder) return {};
    const uses = this.uses.get(holder) ?? [];
    return uses.length === 0 ? undefined : { when: anyPresent(uses) };
  }

  private sureMatch(target: SchemaField): FieldMatch | undefined {
    const match = this.matches.get(target);
    return match?.doubt === undefined ? match : undefined;
  }

  private nameOf({ parent, path }: SchemaField): string {
    const { prefix } = this.place;
    if (!parent) return prefix || '$';
    return prefix === '' || path.startsWith('[') ? prefix + path : `${prefix}.${path}`;
  }
}

const elementsOf = ({ samples }: SchemaField): Json[] => samples.flatMap((sample) => asList(sample) ?? []);

const round = (confidence: number): number => Math.round(confidence * 100) / 100;

const dropsNull = ({ source, target }: FieldMatch): boolean =>
  source.outline.isNullable && !target.outline.isNullable && !target.outline.acceptsAnything;

function fixedValue({ outline }: SchemaField): Json | undefined {
  return outline.values?.length === 1 ? outline.values[0] : outline.keyword('default');
}
