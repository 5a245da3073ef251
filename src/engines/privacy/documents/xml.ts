// Finds the secrets in XML by the names of its elements and attributes.
import type { XmlDocument, XmlElement, XmlNode, XmlProcessingInstruction } from '@rgrove/parse-xml';
import {
  escapeAttribute,
  escapeText,
  isElement,
  isText,
  localName,
} from '../../../foundation/http/codecs/xml-document.js';
import type { FieldClassifier, Secrecy } from '../field-classifier.js';
import {
  isNameField,
  isSecretValue,
  isValueField,
  type TextDocument,
  type ValueVisitor,
} from './document.js';
import { plainDocument, rewriteElements } from './plain.js';

/** These attributes say what kind of thing an element is, so they are no part of its secret. */
const STRUCTURAL_ATTRIBUTE = /^xml(ns$|ns:|:)|(^|:)(type|nil|encodingtype|mustunderstand)$/i;

/** `document` must have been parsed with its comments and its DOCTYPE. */
export function xmlDocument(text: string, document: XmlDocument): TextDocument | undefined {
  // An internal subset may hold values, as entities or as defaults, that have no element's name beside them.
  if (document.children.some((node) => 'internalSubset' in node && node.internalSubset)) return undefined;
  return {
    rewrite(classifier, visit) {
      const rewriter = new XmlRewriter(classifier, visit);
      const body = rewriter.children(document.children, 'none', 'none');
      return rewriter.hasChanged ? (/^\ufeff?(<\?xml\s[^>]*>\s*)?/.exec(text)?.[0] ?? '') + body : text;
    },
  };
}

class XmlRewriter {
  hasChanged = false;

  constructor(
    private readonly classifier: FieldClassifier,
    private readonly visitor: ValueVisitor,
  ) {}

  /** `ofText` is the secrecy of the parent's own text, and `inherited` is what its elements get. */
  children(nodes: readonly XmlNode[], ofText: Secrecy, inherited: Secrecy): string {
    // In `<name>password</name><value>…</value>`, the first says what the second is. A property list repeats such pairs.
    const isLabel = (node: XmlNode): node is XmlElement =>
      isElement(node) && isNameField(localName(node.name));
    let label = nodes.find(isLabel)?.text;
    const written = nodes.map((node) => {
      if (isText(node)) return escapeText(this.value(node.text, ofText));
      if (!isElement(node)) return this.other(node);
      if (isLabel(node)) label = node.text;
      return this.element(node, inherited, isValueField(localName(node.name)) ? label : undefined);
    });
    return written.join('');
  }

  private element({ name, attributes, children }: XmlElement, inherited: Secrecy, label = ''): string {
    const entries = Object.entries(attributes);
    const own = this.secrecyOf([localName(name), label], inherited);
    // In `<property name="password" value="…"/>`, the name applies to the value and to the element's own text.
    const labelled = this.secrecyOf([entries.find(([key]) => isNameField(localName(key)))?.[1] ?? ''], own);
    const written = entries.map(([key, value]) => {
      const outer = isValueField(localName(key)) ? labelled : own === 'direct' ? 'none' : own;
      const secrecy = STRUCTURAL_ATTRIBUTE.test(key) ? 'none' : this.secrecyOf([localName(key)], outer);
      return ` ${key}="${escapeAttribute(this.value(value, secrecy))}"`;
    });
    const content = this.children(children, labelled, labelled === 'direct' ? 'none' : labelled);
    return `<${name}${written.join('')}${content === '' ? '/>' : `>${content}</${name}>`}`;
  }

  /** A comment, a processing instruction or a DOCTYPE is searched as plain text, and left out of a rewritten document. */
  private other(node: XmlNode): string {
    const { content = '', systemId = '' } = node as Partial<XmlProcessingInstruction> & { systemId?: string };
    const text = content + systemId;
    if (plainDocument(text).rewrite(this.classifier, this.visitor) !== text) this.hasChanged = true;
    return '';
  }

  private secrecyOf(names: readonly string[], inherited: Secrecy): Secrecy {
    const found = [inherited, ...names.map((name) => this.classifier.secrecyOfField(name))];
    return (['all', 'strings', 'direct'] as const).find((secrecy) => found.includes(secrecy)) ?? 'none';
  }

  private value(text: string, secrecy: Secrecy): string {
    const value = text.trim();
    if (value === '') return text;
    const kept = isSecretValue(secrecy, value)
      ? this.visitor(value, true)
      : this.visitor(rewriteElements(value, this.classifier, this.visitor), false);
    this.hasChanged ||= kept !== value;
    return kept === value ? text : kept;
  }
}
