// Turns an XML document into a JSON tree. docs/reference/formats.md defines the tree.
import type { XmlDocument, XmlElement } from '@rgrove/parse-xml';
import type { Json, JsonObject } from '../../json/value.js';
import { SqoinError } from '../../util/errors.js';
import type { TreeOptions } from './codec.js';
import { contentOf, localName } from './xml-document.js';

export const XSI = 'http://www.w3.org/2001/XMLSchema-instance';

/** The namespaces that one element declares, by prefix, and those of its ancestors. */
interface Scope {
  declared: ReadonlyMap<string, string>;
  outer: Scope | undefined;
}

export const prefixOf = (name: string): string => name.slice(0, Math.max(0, name.indexOf(':')));

/** Returns the prefix that an attribute such as `xmlns:a` declares, which is '' for `xmlns`. */
export const declaredPrefix = (name: string): string | undefined =>
  name === 'xmlns' || name.startsWith('xmlns:') ? name.slice('xmlns:'.length) : undefined;

const uriOf = (prefix: string, scope: Scope | undefined): string | undefined =>
  scope && (scope.declared.get(prefix) ?? uriOf(prefix, scope.outer));

export class XmlReader {
  private readonly prefixByUri: ReadonlyMap<string, string>;
  private readonly routePrefixes: ReadonlySet<string>;
  private readonly lists: readonly string[];

  constructor({ lists = [], namespaces = {} }: TreeOptions) {
    this.prefixByUri = new Map(Object.entries(namespaces).map(([prefix, uri]) => [uri, prefix]));
    this.routePrefixes = new Set(Object.keys(namespaces));
    this.lists = lists;
  }

  read({ root }: XmlDocument): JsonObject {
    return new Map(root ? [this.element(root, undefined)] : []);
  }

  private element(element: XmlElement, outer: Scope | undefined): [name: string, value: Json] {
    const scope = scopeOf(element, outer);
    const name = this.nameOf(element.name, scope);
    if (isNil(element, scope)) return [name, null];
    const members = this.attributes(element, scope);
    const content = contentOf(element).map((item) =>
      typeof item === 'string' ? item : this.element(item, scope),
    );
    const texts = content.filter((item) => typeof item === 'string');
    if (texts.length > 0 && texts.length < content.length) {
      const mixed = content.map((item) => (typeof item === 'string' ? item : new Map([item])));
      return [name, members.set('#mixed', mixed)];
    }
    for (const item of content) if (typeof item !== 'string') this.addChild(members, name, ...item);
    const size = members.size;
    for (const entry of this.lists) {
      const child = entry.slice(name.length + 1);
      if (entry.startsWith(`${name}/`) && !members.has(child)) members.set(child, []);
    }
    const text = texts.join('');
    if (members.size === 0) return [name, text];
    // The white space in an empty list's element is only indentation.
    const hasText = members.size > size ? text.trim() !== '' : text !== '';
    return [name, hasText ? members.set('#text', text) : members];
  }

  private addChild(members: JsonObject, parent: string, name: string, value: Json): void {
    const earlier = members.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else if (earlier !== undefined) members.set(name, [earlier, value]);
    else {
      const isList = this.lists.includes(name) || this.lists.includes(`${parent}/${name}`);
      members.set(name, isList ? [value] : value);
    }
  }

  private attributes({ attributes }: XmlElement, scope: Scope | undefined): JsonObject {
    const members: JsonObject = new Map();
    for (const [name, value] of Object.entries(attributes)) {
      const isDeclaration = declaredPrefix(name) !== undefined;
      if (isDeclaration && this.prefixByUri.has(value)) continue;
      // An attribute without a prefix is in no namespace, not even the default one.
      const key = `@${isDeclaration || prefixOf(name) === '' ? name : this.nameOf(name, scope)}`;
      if (members.has(key))
        throw new SqoinError('INVALID_XML', 'two attributes of one element have one name');
      members.set(key, value);
    }
    return members;
  }

  private nameOf(written: string, scope: Scope | undefined): string {
    const own = prefixOf(written);
    const uri = uriOf(own, scope);
    const prefix = this.prefixByUri.get(uri ?? '');
    if (prefix !== undefined) return prefix === '' ? localName(written) : `${prefix}:${localName(written)}`;
    if (uri && own !== '' && this.routePrefixes.has(own))
      throw new SqoinError('INVALID_XML', `the prefix ${own} names another namespace than on this route`);
    return written;
  }
}

function scopeOf({ attributes }: XmlElement, outer: Scope | undefined): Scope | undefined {
  const declared = Object.entries(attributes).flatMap(([name, uri]) => {
    const prefix = declaredPrefix(name);
    return prefix === undefined ? [] : [[prefix, uri] as const];
  });
  return declared.length === 0 ? outer : { declared: new Map(declared), outer };
}

/** An element that has other attributes beside `xsi:nil` stays an object, so that they are not lost. */
function isNil({ attributes, children }: XmlElement, scope: Scope | undefined): boolean {
  const [name, ...others] = Object.keys(attributes).filter((key) => declaredPrefix(key) === undefined);
  if (!name?.endsWith(':nil') || others.length > 0 || children.length > 0) return false;
  return uriOf(prefixOf(name), scope) === XSI && ['true', '1'].includes(attributes[name] ?? '');
}
