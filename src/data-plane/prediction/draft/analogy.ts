import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import { escapeRegex } from '../../../foundation/http/path-template.js';
import { plainName, type Call } from '../call.js';
import type { Subject } from '../entities/subject.js';

interface Side {
  call: Call;
  subject: Subject;
}

/** Shorter texts turn up by chance, and are swapped only under their own name. */
const MIN_FREE_LENGTH = 4;
const MAX_SWAPS = 300;

/** What in a precedent corresponds to what in the question: their inputs, and the records that those name. */
export class Analogy {
  private readonly byText = new Map<string, Json>();
  private readonly byName = new Map<string, Json>();
  /** The precedent's own values that the question has no counterpart for. */
  private readonly foreign = new Set<string>();
  /** Path segments, which are swapped even when short if they stand between slashes. */
  private readonly segments = new Map<string, string>();
  private pattern: RegExp | undefined;

  constructor(precedent: Side, question: Side) {
    for (const [place, value] of precedent.call.inputs) {
      const counterpart = question.call.inputs.get(place);
      if (place.startsWith('/'))
        this.segments.set(asText(value) ?? '', asText(counterpart) ?? asText(value) ?? '');
      this.pair(value, counterpart, place.slice(place.lastIndexOf('.') + 1), false);
    }
    for (const [place, { fields }] of precedent.subject.mentioned) {
      this.pair(fields, question.subject.mentioned.get(place)?.fields, '', true);
    }
  }

  /** A new record's id, which stands in its links however short the precedent's was. */
  addId(from: Json, to: Json): void {
    this.segments.set(asText(from) ?? '', asText(to) ?? '');
    this.add(from, to);
  }

  private add(from: Json, to: Json): void {
    this.byText.set(asText(from) ?? '', to);
    this.foreign.delete(asText(from) ?? '');
    this.pattern = undefined;
  }

  /** The counterpart of a whole value. */
  whole(value: Json, key: string): Json | undefined {
    const text = asText(value) ?? '';
    const swapped =
      this.byName.get(`${plainName(key)} ${text}`) ??
      (text.length >= MIN_FREE_LENGTH ? this.byText.get(text) : undefined);
    return swapped === undefined ? undefined : likeKind(swapped, value);
  }

  /** The text with each part that has a counterpart replaced. Undefined if it has none. */
  within(text: string): string | undefined {
    this.pattern ??= this.swappable();
    const swapped = text.replace(
      this.pattern,
      (found) => asText(this.byText.get(found)) ?? this.segments.get(found) ?? found,
    );
    return swapped === text ? undefined : swapped;
  }

  isForeign(value: Json): boolean {
    return this.foreign.has(asText(value) ?? '');
  }

  private swappable(): RegExp {
    const long = [...this.byText.keys()]
      .filter((one) => one.length >= MIN_FREE_LENGTH)
      .sort((a, b) => b.length - a.length);
    const short = [...this.segments]
      .filter(([from, to]) => from !== to && from.length < MIN_FREE_LENGTH)
      .map(([from]) => from);
    return new RegExp(
      `(?<![\\p{L}\\d])(?:${long.map(escapeRegex).join('|') || '(?!)'})(?![\\p{L}\\d])|(?<=[/ '"#])(?:${short.map(escapeRegex).join('|') || '(?!)'})(?![\\p{L}\\d])`,
      'gu',
    );
  }

  private pair(from: Json, to: Json | undefined, key: string, isDeep: boolean): void {
    const [members, items, text] = [asObject(from), asList(from), asText(from)];
    if (isDeep) {
      for (const [name, child] of members ?? []) this.pair(child, asObject(to)?.get(name), name, true);
      for (const [index, item] of (items ?? []).slice(0, 3).entries())
        this.pair(item, asList(to)?.[index], key, true);
    }
    if (!text || kindOf(from) === 'boolean' || this.byText.size > MAX_SWAPS) return;
    if (to === undefined) {
      if (text.length >= MIN_FREE_LENGTH && !this.byText.has(text)) this.foreign.add(text);
    } else if (asText(to) !== undefined || isDeep) {
      const name = `${plainName(key)} ${text}`;
      if (!this.byName.has(name)) this.byName.set(name, to);
      if (!this.byText.has(text) && asText(to) !== undefined && asText(to) !== text) this.add(from, to);
    }
  }
}

/** A form or a path has only text, where the response may have a number or a boolean. */
export function likeKind(value: Json, model: Json | undefined): Json {
  const text = asText(value);
  const kind = model === undefined ? undefined : kindOf(model);
  if (text === undefined || kind === kindOf(value)) return value;
  if (kind === 'string') return text;
  if (kind === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text)) return new JsonNumber(text);
  if ((kind === 'boolean' || kind === 'null') && /^(true|false)$/.test(text)) return text === 'true';
  return kind === 'boolean' && /^[01]$/.test(text) ? text === '1' : value;
}
