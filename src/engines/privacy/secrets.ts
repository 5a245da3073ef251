import { unescape } from 'node:querystring';
import { fromHeaderValue, type HeaderMap } from '../../foundation/http/message.js';
import { parseQuery, percentEncode } from '../../foundation/http/query.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asList, asObject, asText, memberAt, memberOf, open } from '../../foundation/json/parse.js';
import { JsonNumber, RawJson, type Json } from '../../foundation/json/value.js';
import type { TextDocument } from './documents/document.js';
import type { FieldClassifier, Secrecy } from './field-classifier.js';

export const REDACTED = '[REDACTED]';

/** Tokens that are secret under any field name, each as its fixed start and the rest. */
const TOKEN_FORMS = [
  ['eyJ', '[\\w-]{8,}\\.[\\w-]{8,}\\.[\\w-]*'],
  ['[sr]k_(?:live|test)_', '\\w{10,}'],
  ['sk-', '[\\w-]{20,}'],
  ['(?:gh[pousr]|github_pat|whsec)_', '\\w{20,}'],
  ['(?:glpat|xox[abprs])-', '[\\w-]{10,}'],
  ['(?:AKIA|ASIA)', '[A-Z\\d]{16}'],
  ['AIza', '[\\w-]{35}'],
  ['Bearer ', '[\\w.~+/=-]{16,}'],
] as const;

/** Matches those tokens, private keys and passwords in URLs. A token must start a word, which keeps the search linear. */
const SECRET_PATTERNS = new RegExp(
  [
    `(?<![\\w-])(?:${TOKEN_FORMS.map((parts) => parts.join('')).join('|')})`,
    '-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----[^]*',
    '(?<=://[^\\s/:@]{0,100}:)[^\\s/@]{1,200}(?=@)',
  ].join('|'),
  'g',
);
/** Every text that matches those patterns matches this one, which is many times faster to rule out. */
const SECRET_STARTS = new RegExp(
  [...TOKEN_FORMS.map(([start]) => start), '-----BEGIN ', '://[^\\s/:@]{0,100}:[^\\s/@]{1,200}@'].join('|'),
);

export const matchesSecretPattern = (text: string): boolean =>
  SECRET_STARTS.test(text) && text.search(SECRET_PATTERNS) !== -1;

/** Matches each string in a JSON text. */
const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

const isTypeTag = (key: string, value: Json): boolean =>
  key === 'type' && /^[a-z_]{1,30}$/.test(asText(value) ?? '');

/** Matches a member of JSON that is embedded in a string, such as `"token": "abc"`. */
const MEMBER_IN_TEXT = /"([\w.-]{1,100})"(\s{0,8}:\s{0,8})("(?:[^"\\]|\\.){1,4096}"|\d+)/g;
/** Matches a GraphQL argument with a string, such as `password: "abc"`, and one with a variable. */
const ARGUMENT_IN_TEXT =
  /(?<=[\s,({])(\w{1,100})(\s{0,8}:\s{0,8})(?:"""([^]{1,4096}?)"""|"((?:[^"\\]|\\.){1,4096})")/g;
const VARIABLE_IN_TEXT = /\b(\w{1,100})\s{0,8}:\s{0,8}\$(\w{1,100})/g;
/** Matches a parameter in a URL or a connection string, such as `password=abc;host=db`. A quote starts a JSON string. */
const PARAMETER_IN_TEXT = /(^|[?&#;"])([\w.%[\]-]{1,100})=([^&#;\s"'<>]+)/g;

/** A shorter secret is not searched for inside other text, because it would too often match by chance. */
const MIN_SUBSTRING_LENGTH = 8;
const MIN_WHOLE_VALUE_LENGTH = 3;
/** Each secret that is searched for costs a pass over every string, and a hostile body may hold thousands. */
const MAX_SUBSTRINGS = 32;

/**
 * Finds and redacts the secrets of one exchange. Call `learn…` on every part first, then `removeFrom…` on each, so
 * that a token is also removed where it was echoed, or where a mapping gave it a harmless name.
 */
export class Secrets {
  private readonly substrings: string[] = [];
  private readonly wholeValues = new Set<string>();

  /** `replace` returns the text that takes a secret's place. */
  constructor(
    private readonly classifier: FieldClassifier,
    private readonly replace: (secret: Json) => string = () => REDACTED,
  ) {}

  /** Each secret value learned from a body or query, in a stable order. */
  get values(): string[] {
    return [...this.wholeValues].sort();
  }

  learnCredential(value: string): void {
    if (value.length < MIN_SUBSTRING_LENGTH || this.substrings.includes(value)) return;
    if (this.substrings.length < MAX_SUBSTRINGS) this.substrings.push(value);
  }

  learnHeaders(headers: HeaderMap): void {
    for (const [name, values] of headers) {
      if (this.classifier.roleOfHeader(name) !== 'secret') continue;
      for (const value of values) {
        if (name.endsWith('cookie'))
          this.learnCookies(name === 'cookie' ? value.split(';') : value.split(';', 1));
        else this.learnCredential(fromHeaderValue(value).replace(/^\w+ /, ''));
      }
    }
  }

  learnQuery(query: string): void {
    for (const { name, value } of parseQuery(query)) this.learnParameter(name, value);
  }

  learnJson(value: Json): void {
    this.visit(value, 'none', (leaf, isSecret) => {
      if (isSecret) this.learn(asText(leaf) ?? '');
      return leaf;
    });
    for (const request of asList(value) ?? [value]) this.learnVariables(request);
  }

  learnDocument(document: TextDocument): void {
    document.rewrite(this.classifier, (value, isSecret) => {
      if (isSecret) this.learn(value);
      return value;
    });
  }

  learnParameter(name: string, value: string): void {
    if (this.classifier.isSecretParameter(name, value)) this.learn(value);
  }

  /** Returns false only if `removeFromJson` would find nothing in a valid JSON text that has no secret keys. */
  mayBeInJson(text: string): boolean {
    if (this.substrings.some((secret) => text.includes(secret)) || matchesSecretPattern(text)) return true;
    if (this.wholeValues.size > MAX_SUBSTRINGS) return true;
    for (const value of this.wholeValues) if (this.isKnown(value) && text.includes(value)) return true;
    if (text.includes('='))
      for (const [, , name = '', value = ''] of text.matchAll(PARAMETER_IN_TEXT))
        if (this.classifier.isSecretParameter(unescape(name), value)) return true;
    // An escape can hide a secret from the checks above, so each string that has one is checked as what it stands for.
    const escaped = text.includes('\\')
      ? (text.match(JSON_STRING) ?? []).filter((literal) => literal.includes('\\'))
      : [];
    return escaped
      .map((literal) => JSON.parse(literal) as string)
      .some((value) => this.removeFromValue(value) !== value);
  }

  /** Returns the value itself when it held no secret. */
  removeFromJson(value: Json): Json {
    const remove = (leaf: Json, isSecret: boolean): Json => {
      const opened = open(leaf);
      if (isSecret) return this.replace(opened);
      if (typeof opened !== 'string') return this.isKnown(asText(opened) ?? '') ? this.replace(opened) : leaf;
      const cleaned = this.removeFromValue(opened);
      return cleaned === opened ? leaf : cleaned;
    };
    return this.visit(value, 'none', remove, (key) => this.removeFromText(key));
  }

  /** Returns the document's own text when it held no secret. */
  removeFromDocument(document: TextDocument): string {
    return document.rewrite(this.classifier, (value, isSecret) =>
      isSecret ? this.replace(value) : this.removeFromValue(value),
    );
  }

  removeFromQuery(query: string): string {
    const cleaned = parseQuery(query).map(({ name, value, raw }) => {
      const kept = this.classifier.isSecretParameter(name, value)
        ? this.replace(value)
        : this.removeFromValue(value);
      return kept === value
        ? this.removeFromText(raw)
        : `${raw.slice(0, raw.indexOf('='))}=${percentEncode(kept)}`;
    });
    return cleaned.join('&');
  }

  /** Redacts a complete value, such as a path segment. Even a short secret is removed if it is the whole value. */
  removeFromValue(value: string): string {
    return this.isKnown(value) ? this.replace(value) : this.removeFromText(value);
  }

  removeFromText(text: string): string {
    if (text.length < MIN_SUBSTRING_LENGTH) return text;
    for (const secret of this.substrings) {
      if (text.includes(secret)) text = text.replaceAll(secret, () => this.replace(secret));
    }
    if (text.includes('=')) {
      text = text.replace(PARAMETER_IN_TEXT, (whole, mark: string, name: string, value: string) =>
        this.classifier.isSecretParameter(unescape(name), value)
          ? `${mark}${name}=${this.replace(value)}`
          : whole,
      );
    }
    if (text.includes('"')) {
      text = text.replace(MEMBER_IN_TEXT, (whole, name: string, colon: string, value: string) => {
        const secrecy = this.classifier.secrecyOfField(name);
        const isSecret = secrecy === 'all' || (secrecy !== 'none' && value.startsWith('"'));
        return isSecret ? `"${name}"${colon}"${this.replace(value.replace(/^"|"$/g, ''))}"` : whole;
      });
      text = text.replace(
        ARGUMENT_IN_TEXT,
        (whole, name: string, colon: string, block?: string, line?: string) =>
          this.classifier.secrecyOfField(name) === 'none'
            ? whole
            : `${name}${colon}"${this.replace(block ?? line ?? '')}"`,
      );
    }
    return SECRET_STARTS.test(text) ? text.replace(SECRET_PATTERNS, (secret) => this.replace(secret)) : text;
  }

  /** In a GraphQL request, `password: $p` makes the variable `p` a secret. */
  private learnVariables(request: Json): void {
    for (const [, name = '', variable = ''] of asText(memberOf(request, 'query'))?.matchAll(
      VARIABLE_IN_TEXT,
    ) ?? []) {
      const value =
        this.classifier.secrecyOfField(name) === 'none'
          ? undefined
          : memberAt(request, 'variables', variable);
      if (value !== undefined) this.learnJson(new Map([[name, value]]));
    }
  }

  private isKnown(value: string): boolean {
    return value.length >= MIN_WHOLE_VALUE_LENGTH && this.wholeValues.has(value);
  }

  private learn(value: string): void {
    this.wholeValues.add(value);
    this.learnCredential(value);
  }

  /** Learns only long or secret-named cookies. Most others hold preferences, whose values may appear in a body. */
  private learnCookies(cookies: string[]): void {
    for (const cookie of cookies) {
      const mark = cookie.indexOf('=');
      const value = cookie.slice(mark + 1).trim();
      const isSecret = value.length >= 16 || this.classifier.isSecretParameter(cookie.slice(0, mark), value);
      if (isSecret) this.learnCredential(value);
    }
  }

  private visit(
    value: Json,
    secrecy: Secrecy,
    onLeaf: (leaf: Json, isSecret: boolean) => Json,
    onKey?: (key: string) => string,
  ): Json {
    const opened = open(value);
    if (typeof opened === 'string') return onLeaf(value, secrecy !== 'none' && opened !== '');
    if (opened instanceof JsonNumber) return onLeaf(value, secrecy === 'all');
    const inherited = secrecy === 'direct' && !Array.isArray(opened) ? 'none' : secrecy;
    const visited = mapChildren(value, (child, key) => {
      if (typeof key === 'number') return this.visit(child, inherited, onLeaf, onKey);
      // In `{ "name": "password", "value": … }`, the sibling `name` or `key` decides whether `value` is secret.
      const members = key === 'value' ? asObject(value) : undefined;
      const own = this.classifier.secrecyOfField(asText(members?.get('name') ?? members?.get('key')) ?? key);
      // A tag such as `"type": "bearer"` inside a secret object is not secret, and its word may appear elsewhere.
      if (own === 'none' && isTypeTag(key, child)) return this.visit(child, 'none', onLeaf, onKey);
      return this.visit(child, own === 'all' || inherited === 'none' ? own : inherited, onLeaf, onKey);
    });
    const members = onKey && asObject(visited);
    if (!members) return visited;
    // A value that a duplicate key hides was never inspected, so rebuild the object without its original bytes.
    if (visited instanceof RawJson && visited.hasRepeatedKey)
      return this.visit(members, secrecy, onLeaf, onKey);
    for (const key of members.keys()) {
      if (onKey(key) !== key) return new Map([...members].map(([name, child]) => [onKey(name), child]));
    }
    return visited;
  }
}
