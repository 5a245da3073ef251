// Parses XML, and escapes text for it. The parser loads no DTD, and refuses every entity but the five predefined ones.
import type * as ParseXml from '@rgrove/parse-xml';
import type { XmlDocument, XmlElement, XmlNode, XmlText } from '@rgrove/parse-xml';
import { SqoinError } from '../../util/errors.js';
import { lazily } from '../../util/lazily.js';
import { charsetOf } from '../charset.js';

const library = lazily('@rgrove/parse-xml') as () => typeof ParseXml;

export const isElement = (node: XmlNode): node is XmlElement => node.type === 'element';
export const isText = (node: XmlNode): node is XmlText => node.type === 'text';
export const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

/** The content type's charset outranks the XML declaration's, as RFC 7303 says. */
export function xmlCharsetOf(bytes: Buffer, contentType: string | undefined): string | undefined {
  const declaration = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)/;
  return charsetOf(contentType) ?? declaration.exec(bytes.toString('latin1', 0, 200))?.[1]?.toLowerCase();
}

/** CDATA sections become ordinary text. With `isWhole`, comments and the DOCTYPE are kept. */
export function parseXml(text: string, maxDepth: number, isWhole = false): XmlDocument {
  const tooDeep = () =>
    new SqoinError('INVALID_XML', `the XML is nested deeper than limits.maxDepth (${maxDepth})`);
  const checkDepth = ({ children }: XmlDocument | XmlElement, depth: number): void => {
    if (depth > maxDepth) throw tooDeep();
    for (const child of children) if (isElement(child)) checkDepth(child, depth + 1);
  };
  try {
    const options = { preserveComments: isWhole, preserveDocumentType: isWhole };
    const document = library().parseXml(text.replace(/^\ufeff/, ''), options);
    checkDepth(document, 0);
    return document;
  } catch (error) {
    // The parser is recursive, so very deep input overflows the stack before its depth can be checked.
    if (error instanceof RangeError) throw tooDeep();
    if (!(error instanceof library().XmlError)) throw error;
    // The parser's own message quotes the body.
    const cause = error.message.startsWith('Named entity')
      ? 'the XML uses an entity, and Sqoin resolves only the predefined ones'
      : 'the XML is not well-formed';
    throw new SqoinError('INVALID_XML', `${cause} (line ${error.line}, column ${error.column})`);
  }
}

/** Returns an element's text and child elements in order, without the white space that only indents the children. */
export function contentOf({ children }: XmlElement): (string | XmlElement)[] {
  const content = children.flatMap((child): (string | XmlElement)[] =>
    isElement(child) ? [child] : isText(child) ? [child.text] : [],
  );
  const elements = content.filter((item) => typeof item !== 'string');
  const hasText = content.some((item) => typeof item === 'string' && /[^ \t\r\n]/.test(item));
  return elements.length > 0 && !hasText ? elements : content;
}

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const reference = (character: string) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`;

// A parser would normalise a literal carriage return, and in an attribute a tab or a line feed too.
export const escapeText = (text: string): string => text.replace(/[&<>\r]/g, reference);
export const escapeAttribute = (text: string): string => text.replace(/[&<>"\t\n\r]/g, reference);
