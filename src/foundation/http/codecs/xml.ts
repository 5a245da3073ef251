import { decodeText } from '../charset.js';
import { isXml } from '../media.js';
import type { BodyCodec } from './codec.js';
import { parseXml, xmlCharsetOf } from './xml-document.js';
import { XmlReader } from './xml-reader.js';
import { writeXml } from './xml-writer.js';

export const xmlCodec: BodyCodec = {
  title: 'XML',
  mediaType: 'application/xml',
  accept: 'application/xml, text/xml',
  handles: isXml,
  resembles: (start) => /^\s*<(?!(!doctype\s+)?html\b)/i.test(start),
  decode(bytes, options) {
    const { text } = decodeText(bytes, xmlCharsetOf(bytes, options.contentType));
    return new XmlReader(options).read(parseXml(text, options.maxDepth));
  },
  encode: writeXml,
};
