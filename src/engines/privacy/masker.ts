import { SqoinError } from '../../foundation/util/errors.js';
import { escapeRegex } from '../../foundation/http/path-template.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asObject, asText, open } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from './field-classifier.js';
import { Secrets } from './secrets.js';

const PLACEHOLDER = /<[a-z]+_\d+>/g;

/** Patterns for personal data under any field name. Every repetition is bounded, so that no input is slow to search. */
const PERSONAL_PATTERNS: Readonly<Record<string, string>> = {
  email: '(?<![\\p{L}\\d._%+-])[\\p{L}\\d._%+-]{1,64}@[\\p{L}\\d-]{1,63}(?:\\.[\\p{L}\\d-]{1,63}){1,8}',
  iban: '\\b[A-Z]{2}\\d\\d(?: ?[A-Z\\d]{4}){3,7}(?: ?[A-Z\\d]{1,3})?\\b',
  card: '(?<![\\w-])[2-6]\\d{3}(?:[ -]?\\d){10,15}(?![\\w-])',
  ssn: '\\b\\d{3}-\\d\\d-\\d{4}\\b',
  phone: '(?<![\\w:])\\+\\d(?:[ ().-]{0,2}\\d){7,14}\\b|(?<![\\w-])\\(?\\d{3}\\)?[ .-]\\d{3}[ .-]\\d{4}\\b',
  ip: '\\b(?:\\d{1,3}\\.){3}\\d{1,3}\\b|\\b(?:[\\da-fA-F]{1,4}:){7}[\\da-fA-F]{1,4}\\b',
};
const NAMED_PATTERNS = Object.entries(PERSONAL_PATTERNS).map(([kind, pattern]) => `(?<${kind}>${pattern})`);
const MIN_SEARCHED_LENGTH = 3;

/**
 * Replaces secrets and personal data with placeholders such as `<email_1>` before a model sees them, and restores
 * them in its reply. Equal values get equal placeholders, so the model can still tell what goes where.
 */
export class Masker {
  private readonly placeholders = new Map<string, string>();
  private readonly originals = new Map<string, Json>();
  private readonly secrets: Secrets;
  private readonly patterns = new RegExp([PLACEHOLDER.source, ...NAMED_PATTERNS].join('|'), 'gu');
  private readonly patternsAndKnownValues: RegExp;
  /** Input text that already looks like a placeholder. It is never issued as one, and `unmask` leaves it alone. */
  private readonly reserved = new Set<string>();
  private readonly personalNumbers = new Set<string | undefined>();

  /** Scans all `documents` first, so that a person's name found in one field is also masked in free text. */
  constructor(
    private readonly classifier: FieldClassifier,
    documents: readonly Json[],
  ) {
    this.secrets = new Secrets(classifier, (secret) => this.placeholderFor('secret', secret));
    const personal = new Set<string>();
    for (const document of documents) {
      for (const lookalike of compactJson(document).match(PLACEHOLDER) ?? []) this.reserved.add(lookalike);
      this.secrets.learnJson(document);
      this.visit(document, undefined, (leaf, kind) => {
        const text = asText(leaf) ?? '';
        if (kind && text.length >= MIN_SEARCHED_LENGTH)
          (typeof open(leaf) === 'string' ? personal : this.personalNumbers).add(text);
        return leaf;
      });
    }
    // If "Alice" and "Smith" are known, "Alice Smith" gets two placeholders, so the model sees how it was built.
    const isCompound = (text: string) =>
      text.includes(' ') && text.split(/,? /).every((part) => personal.has(part));
    const known = [...personal].filter((text) => !isCompound(text)).sort((a, b) => b.length - a.length);
    const knownPattern = `(?<personal>(?<![\\p{L}\\d])(?:${known.map(escapeRegex).join('|') || '(?!)'})(?![\\p{L}\\d]))`;
    this.patternsAndKnownValues = new RegExp(`${this.patterns.source}|${knownPattern}`, 'gu');
  }

  mask(value: Json): Json {
    const maskLeaf = (leaf: Json, kind: string | undefined): Json => {
      const opened = open(leaf);
      if (this.personalNumbers.has(asText(opened))) return this.placeholderFor('personal', opened);
      if (typeof opened !== 'string') return kind ? this.placeholderFor(kind, opened) : leaf;
      const masked = this.maskText(opened);
      if (kind && /[\p{L}\d]/u.test(masked.replace(PLACEHOLDER, '')))
        return this.placeholderFor(kind, opened);
      return masked === opened ? leaf : masked;
    };
    return renameKeys(this.visit(this.secrets.removeFromJson(value), undefined, maskLeaf), (key) =>
      this.replacePatterns(key, this.patterns),
    );
  }

  maskText(text: string): string {
    return this.replacePatterns(this.secrets.removeFromText(text), this.patternsAndKnownValues);
  }

  /** Restores the original values. Throws if the model invented a placeholder. */
  unmask(value: Json): Json {
    // A value may have been masked twice: as a secret, and then within a personal field.
    const restoreText = (text: string): string =>
      text.replace(PLACEHOLDER, (placeholder) => {
        const original = asText(this.originals.get(placeholder));
        if (original !== undefined) return restoreText(original);
        if (this.reserved.has(placeholder)) return placeholder;
        throw new SqoinError('UNKNOWN_PLACEHOLDER', `${placeholder} was not in the input`);
      });
    const restored = this.visit(value, undefined, (leaf) => {
      const text = open(leaf);
      if (typeof text !== 'string') return leaf;
      const original = this.originals.get(text);
      if (original instanceof JsonNumber) return original;
      const unmasked = restoreText(text);
      return unmasked === text ? leaf : unmasked;
    });
    return renameKeys(restored, restoreText);
  }

  private replacePatterns(text: string, patterns: RegExp): string {
    return text.replace(patterns, (found: string, ...rest: unknown[]) => {
      const groups = rest.at(-1) as Record<string, string | undefined>;
      const kind = Object.keys(groups).find((name) => groups[name] !== undefined);
      return kind === undefined ? found : this.placeholderFor(kind, found);
    });
  }

  private placeholderFor(kind: string, value: Json): string {
    const identity = `${typeof value}:${asText(value) ?? ''}`;
    let placeholder = this.placeholders.get(identity);
    if (placeholder !== undefined) return placeholder;
    let number = this.originals.size;
    do placeholder = `<${kind}_${++number}>`;
    while (this.reserved.has(placeholder) || this.originals.has(placeholder));
    this.placeholders.set(identity, placeholder);
    this.originals.set(placeholder, value);
    return placeholder;
  }

  /** Calls `onLeaf` for each string and number, with a kind if a key above it is personal. */
  private visit(value: Json, kind: string | undefined, onLeaf: (leaf: Json, kind?: string) => Json): Json {
    const opened = open(value);
    if (typeof opened === 'string' || opened instanceof JsonNumber) return onLeaf(value, kind);
    const isPersonal = (key: unknown) => typeof key === 'string' && this.classifier.isPersonal(key);
    return mapChildren(value, (child, key) => this.visit(child, isPersonal(key) ? 'personal' : kind, onLeaf));
  }
}

function renameKeys(value: Json, rename: (key: string) => string): Json {
  const renamed = mapChildren(value, (child) => renameKeys(child, rename));
  const members = [...(asObject(renamed) ?? [])];
  if (members.every(([key]) => rename(key) === key)) return renamed;
  return new Map(members.map(([key, child]) => [rename(key), child]));
}
