import { SqoinError } from '../../foundation/util/errors.js';
import { escapeRegex } from '../../foundation/http/path-template.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asObject, asText, open } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from './field-classifier.js';
import { Secrets } from './secrets.js';

const PLACEHOLDER = /<[a-z]+_\d+>/g;

/** Personal data that shows by its form. Every repeat is bounded, so that no text is slow to search. */
const PERSONAL_FORMS: Readonly<Record<string, string>> = {
  email: '(?<![\\p{L}\\d._%+-])[\\p{L}\\d._%+-]{1,64}@[\\p{L}\\d-]{1,63}(?:\\.[\\p{L}\\d-]{1,63}){1,8}',
  iban: '\\b[A-Z]{2}\\d\\d(?: ?[A-Z\\d]{4}){3,7}(?: ?[A-Z\\d]{1,3})?\\b',
  card: '(?<![\\w-])[2-6]\\d{3}(?:[ -]?\\d){10,15}(?![\\w-])',
  ssn: '\\b\\d{3}-\\d\\d-\\d{4}\\b',
  phone: '(?<![\\w:])\\+\\d(?:[ ().-]{0,2}\\d){7,14}\\b|(?<![\\w-])\\(?\\d{3}\\)?[ .-]\\d{3}[ .-]\\d{4}\\b',
  ip: '\\b(?:\\d{1,3}\\.){3}\\d{1,3}\\b|\\b(?:[\\da-fA-F]{1,4}:){7}[\\da-fA-F]{1,4}\\b',
};
const FORMS = Object.entries(PERSONAL_FORMS).map(([kind, form]) => `(?<${kind}>${form})`);
const MIN_SEARCHED_LENGTH = 3;

/**
 * Puts placeholders such as `<email_1>` in place of secrets and personal data before a model sees them,
 * and the values back into what the model wrote. Equal values get equal placeholders, so the model can still
 * tell what goes where.
 */
export class Masker {
  private readonly placeholders = new Map<string, string>();
  private readonly originals = new Map<string, Json>();
  private readonly secrets: Secrets;
  private readonly forms = new RegExp([PLACEHOLDER.source, ...FORMS].join('|'), 'gu');
  private readonly formsAndKnownValues: RegExp;
  /** Text that already looked like a placeholder must not be taken for one. */
  private readonly reserved = new Set<string>();
  private readonly personalNumbers = new Set<string | undefined>();

  /** It reads all `documents` first: a name found in one field is then masked in every text. */
  constructor(
    private readonly names: FieldClassifier,
    documents: readonly Json[],
  ) {
    this.secrets = new Secrets(names, (secret) => this.placeholderFor('secret', secret));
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
    // "Alice Smith" is left to be masked as its two known parts, so that the model sees how it was made.
    const isCompound = (text: string) =>
      text.includes(' ') && text.split(/,? /).every((part) => personal.has(part));
    const known = [...personal].filter((text) => !isCompound(text)).sort((a, b) => b.length - a.length);
    const knownForm = `(?<personal>(?<![\\p{L}\\d])(?:${known.map(escapeRegex).join('|') || '(?!)'})(?![\\p{L}\\d]))`;
    this.formsAndKnownValues = new RegExp(`${this.forms.source}|${knownForm}`, 'gu');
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
      this.replaceForms(key, this.forms),
    );
  }

  maskText(text: string): string {
    return this.replaceForms(this.secrets.removeFromText(text), this.formsAndKnownValues);
  }

  /** Throws if the model made a placeholder up. */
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

  private replaceForms(text: string, forms: RegExp): string {
    return text.replace(forms, (found: string, ...rest: unknown[]) => {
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
    return mapChildren(value, (child, key) =>
      this.visit(child, typeof key === 'string' && this.names.isPersonal(key) ? 'personal' : kind, onLeaf),
    );
  }
}

function renameKeys(value: Json, rename: (key: string) => string): Json {
  const renamed = mapChildren(value, (child) => renameKeys(child, rename));
  const members = [...(asObject(renamed) ?? [])];
  if (members.every(([key]) => rename(key) === key)) return renamed;
  return new Map(members.map(([key, child]) => [rename(key), child]));
}
