// Turns a JSON tree into an XML document, which is the reverse of xml-reader.ts.
import { asList, asObject, asText } from '../../json/parse.js';
import { kindOf, type Json, type JsonObject, type JsonPath } from '../../json/value.js';
import type { TreeOptions } from './codec.js';
import { TextWriter } from './text-writer.js';
import { escapeAttribute, escapeText } from './xml-document.js';
import { XSI, declaredPrefix, prefixOf } from './xml-reader.js';

// These are the productions NameStartChar, NameChar and Char of XML 1.0, with the colon kept for prefixes.
const NAME_START = String.raw`A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c-\u200d\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\u{10000}-\u{effff}`;
const NAME_PART = String.raw`[${NAME_START}][\u0300-\u036f${NAME_START}\d.\xb7\u203f\u2040-]*`;
const NAME = new RegExp(`^${NAME_PART}(:${NAME_PART})?$`, 'u');
const FORBIDDEN_CHARACTER = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

type IsDeclared = (prefix: string) => boolean;

export function writeXml(value: Json, maxBytes = Infinity, { namespaces = {} }: TreeOptions = {}): Buffer {
  const output = new TextWriter('XML', maxBytes);
  const [root, ...others] = asObject(value) ?? [];
  if (!root || others.length > 0 || asList(root[1]))
    throw output.refusal([], 'a document is an object with one member, which is its root element');
  const declarations = Object.entries(namespaces).map(
    ([prefix, uri]) => [prefix === '' ? '@xmlns' : `@xmlns:${prefix}`, uri] as const,
  );
  output.append('<?xml version="1.0" encoding="UTF-8"?>');
  const [name, content] = root;
  const members = new Map([...declarations, ...membersOf(content)]);
  new XmlWriter(output).element(name, members, [name], (prefix) => prefix === '' || prefix === 'xml');
  return output.finish();
}

const NIL: JsonObject = new Map([
  ['@xmlns:xsi', XSI],
  ['@xsi:nil', 'true'],
]);

const membersOf = (value: Json): JsonObject =>
  kindOf(value) === 'null' ? NIL : (asObject(value) ?? new Map([['#text', value]]));

class XmlWriter {
  constructor(private readonly output: TextWriter) {}

  element(name: string, members: JsonObject, path: JsonPath, isDeclaredOutside: IsDeclared): void {
    const isDeclared: IsDeclared = (prefix) => members.has(`@xmlns:${prefix}`) || isDeclaredOutside(prefix);
    this.output.append(`<${this.name(name, path, isDeclared)}`);
    for (const [key, value] of members) {
      if (!key.startsWith('@') || kindOf(value) === 'null') continue;
      const at = [...path, key];
      const isDeclaration = declaredPrefix(key.slice(1)) !== undefined;
      const attribute = this.name(key.slice(1), at, isDeclaration ? () => true : isDeclared);
      this.output.append(` ${attribute}="${escapeAttribute(this.text(value, at))}"`);
    }
    this.output.append('>');
    for (const [key, value] of members)
      if (!key.startsWith('@')) this.content(key, value, [...path, key], isDeclared);
    this.output.append(`</${name}>`);
  }

  private content(key: string, value: Json, path: JsonPath, isDeclared: IsDeclared): void {
    if (key === '#text') {
      this.output.append(escapeText(this.text(value, path)));
      return;
    }
    const items = asList(value);
    for (const [index, item] of (items ?? [value]).entries()) {
      const at = items ? [...path, index] : path;
      if (asList(item)) throw this.output.refusal(at, 'a list in a list has no element name');
      if (key !== '#mixed') this.element(key, membersOf(item), at, isDeclared);
      else for (const [name, part] of membersOf(item)) this.content(name, part, [...at, name], isDeclared);
    }
  }

  private name(name: string, path: JsonPath, isDeclared: IsDeclared): string {
    // A key that is no name may be data, which a message must not quote.
    if (!NAME.test(name)) throw this.output.refusal(path.slice(0, -1), 'one of its keys is not an XML name');
    if (!isDeclared(prefixOf(name))) throw this.output.refusal(path, 'its prefix is not in namespaces');
    return name;
  }

  private text(value: Json, path: JsonPath): string {
    const text = kindOf(value) === 'null' ? '' : asText(value);
    if (text === undefined) throw this.output.refusal(path, 'it must be a string, a number or a boolean');
    if (FORBIDDEN_CHARACTER.test(text))
      throw this.output.refusal(path, 'it has a character that XML forbids');
    return text;
  }
}
