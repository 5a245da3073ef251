import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import { escapeRegex } from '../../../foundation/http/path-template.js';
import { normalizeName, type ParsedRequest } from '../parsed-request.js';
import type { ResolvedEntities } from '../entities/resolve.js';

interface Side {
  request: ParsedRequest;
  resolved: ResolvedEntities;
}

/** Shorter values match by chance, so they are substituted only in a field of the same name. */
const MIN_FREE_LENGTH = 4;
const MAX_SWAPS = 300;

/**
 * Maps the values of a recorded request, and of the entities it names, to their counterparts in the current request.
 * From a recording of `/users/ann`, a request for `/users/bob` turns the link `/users/ann/repos` into `/users/bob/repos`.
 */
export class Substitutions {
  private readonly byText = new Map<string, Json>();
  private readonly byName = new Map<string, Json>();
  /** The recording's values that have no counterpart in the current request. */
  private readonly unmatched = new Set<string>();
  /** Path segments are substituted even when short, if they follow a slash, a space, a quote or `#`. */
  private readonly segments = new Map<string, string>();
  private pattern: RegExp | undefined;

  constructor(recording: Side, current: Side) {
    for (const [inputPath, value] of recording.request.inputs) {
      const counterpart = current.request.inputs.get(inputPath);
      if (inputPath.startsWith('/'))
        this.segments.set(asText(value) ?? '', asText(counterpart) ?? asText(value) ?? '');
      this.pair(value, counterpart, inputPath.slice(inputPath.lastIndexOf('.') + 1), false);
    }
    for (const [inputPath, { fields }] of recording.resolved.mentioned) {
      this.pair(fields, current.resolved.mentioned.get(inputPath)?.fields, '', true);
    }
  }

  /** Registers a generated id, so that it replaces the recorded one in links, however short that was. */
  addId(from: Json, to: Json): void {
    this.segments.set(asText(from) ?? '', asText(to) ?? '');
    this.add(from, to);
  }

  private add(from: Json, to: Json): void {
    this.byText.set(asText(from) ?? '', to);
    this.unmatched.delete(asText(from) ?? '');
    this.pattern = undefined;
  }

  /** The counterpart of a whole value. */
  forValue(value: Json, key: string): Json | undefined {
    const text = asText(value) ?? '';
    const swapped =
      this.byName.get(`${normalizeName(key)} ${text}`) ??
      (text.length >= MIN_FREE_LENGTH ? this.byText.get(text) : undefined);
    return swapped === undefined ? undefined : coerceLike(swapped, value);
  }

  /** Substitutes inside a text, such as a URL or a message. Returns undefined if nothing changes. */
  inText(text: string): string | undefined {
    this.pattern ??= this.swappable();
    const swapped = text.replace(
      this.pattern,
      (found) => asText(this.byText.get(found)) ?? this.segments.get(found) ?? found,
    );
    return swapped === text ? undefined : swapped;
  }

  lacksCounterpart(value: Json): boolean {
    return this.unmatched.has(asText(value) ?? '');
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
      if (text.length >= MIN_FREE_LENGTH && !this.byText.has(text)) this.unmatched.add(text);
    } else if (asText(to) !== undefined || isDeep) {
      const name = `${normalizeName(key)} ${text}`;
      if (!this.byName.has(name)) this.byName.set(name, to);
      if (!this.byText.has(text) && asText(to) !== undefined && asText(to) !== text) this.add(from, to);
    }
  }
}

/** Converts a scalar to the template's JSON type. Forms and paths have only text where a response may have a number. */
export function coerceLike(value: Json, template: Json | undefined): Json {
  const text = asText(value);
  const kind = template === undefined ? undefined : kindOf(template);
  if (text === undefined || kind === kindOf(value)) return value;
  if (kind === 'string') return text;
  if (kind === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text)) return new JsonNumber(text);
  if ((kind === 'boolean' || kind === 'null') && /^(true|false)$/.test(text)) return text === 'true';
  return kind === 'boolean' && /^[01]$/.test(text) ? text === '1' : value;
}

/** Converts a sent value, member by member, to the JSON types that the recorded response has. */
export function coerceDeep(value: Json, template: Json | undefined): Json {
  const [members, items] = [asObject(value), asList(value)];
  if (members)
    return new Map([...members].map(([key, child]) => [key, coerceDeep(child, memberOf(template, key))]));
  return items ? items.map((item) => coerceDeep(item, memberOf(template, 0))) : coerceLike(value, template);
}
