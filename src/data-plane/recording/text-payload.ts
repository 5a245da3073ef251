// Reads the bodies that are recorded as text: XML, CSV, plain text, and a form that is a response.
import type { XmlDocument } from '@rgrove/parse-xml';
import { csvDocument, resemblesTable } from '../../engines/privacy/documents/csv.js';
import type { TextDocument } from '../../engines/privacy/documents/document.js';
import { plainDocument } from '../../engines/privacy/documents/plain.js';
import { xmlDocument } from '../../engines/privacy/documents/xml.js';
import { charsetOf, decodeText } from '../../foundation/http/charset.js';
import { codecFor, declaredCodec, isDefaultMediaType } from '../../foundation/http/codecs/index.js';
import { parseXml, xmlCharsetOf } from '../../foundation/http/codecs/xml-document.js';
import { xmlCodec } from '../../foundation/http/codecs/xml.js';
import {
  FORM,
  MULTIPART_FORM,
  isCsv,
  isPlainText,
  isXml,
  mediaType,
  mediaTypeIn,
} from '../../foundation/http/media.js';
import { isSuccess, type HeaderMap, type HttpResponse } from '../../foundation/http/message.js';
import { formatQuery, parameter, parseQuery } from '../../foundation/http/query.js';
import { SqoinError } from '../../foundation/util/errors.js';

export interface TextPayload {
  kind: 'text';
  bytes: Buffer;
  text: string;
  /** In this charset, the text is `bytes` again. */
  charset: string;
  document: TextDocument;
  xml?: XmlDocument;
}

/** Whether a response's body is worth copying. An error in anything but JSON may be a gateway's page, so it is not recorded. */
export function hasRecordableBody({ status, headers }: HttpResponse): boolean {
  const type = mediaType(headers);
  if (isXml(type) || isCsv(type) || isPlainText(type) || type === FORM) return isSuccess(status);
  return declaredCodec(type) !== undefined;
}

/** Whether a request's body is of a type that can be part of its key. */
export function hasKeyableBody(headers: HeaderMap): boolean {
  const type = mediaType(headers);
  return codecFor(type) !== undefined || type === MULTIPART_FORM;
}

/** Binary data, a page, and JSON that is broken or a sequence may all hold secrets that a search of lines would miss. */
const NOT_PLAIN_TEXT = /[^\t\n\f\r\x20-\uffff]|^\s*(<|\{|\[\s*[{["])/;

/** During an outage a request is parsed on the main thread, which larger XML would block for too long. */
const MAX_REQUEST_BYTES = 64 << 10;

/** Returns nothing for a body in which secrets cannot be found. A request in plain text is one, as it may be a bare password. */
export function textPayloadOf(
  bytes: Buffer,
  contentType: string,
  { maxDepth, isResponse }: { maxDepth: number; isResponse: boolean },
): TextPayload | undefined {
  if (!isResponse && bytes.length > MAX_REQUEST_BYTES) return undefined;
  const type = mediaTypeIn(contentType);
  try {
    if (isXml(type) || (isDefaultMediaType(type) && xmlCodec.resembles(bytes.toString('utf8', 0, 256)))) {
      const decoded = decodeText(bytes, xmlCharsetOf(bytes, contentType));
      const xml = parseXml(decoded.text, maxDepth, true);
      const document = xmlDocument(decoded.text, xml);
      return document && { kind: 'text', bytes, ...decoded, document, xml };
    }
    if (!isResponse || !(isCsv(type) || isPlainText(type) || isDefaultMediaType(type))) return undefined;
    const decoded = decodeLeniently(bytes, charsetOf(contentType));
    const document = documentOf(decoded.text, type);
    return document && { kind: 'text', bytes, ...decoded, document };
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/** Exports often come in a code page that they do not name. Latin-1 keeps their bytes, and shows the names in ASCII. */
function decodeLeniently(bytes: Buffer, declared: string | undefined) {
  try {
    return decodeText(bytes, declared);
  } catch {
    return decodeText(bytes, 'latin1');
  }
}

function documentOf(text: string, type: string): TextDocument | undefined {
  if (NOT_PLAIN_TEXT.test(text)) return undefined;
  if (isCsv(type)) return csvDocument(text);
  if (/^[^\s=]+=\S*$/.test(text)) return formDocument(text);
  const table = resemblesTable(text) ? csvDocument(text) : undefined;
  return table ? thenAsPlainText(table) : plainDocument(text);
}

/** Text that only looks like a form or a table may have pairs of its own, as in `a=1,token=2`. */
const thenAsPlainText = (document: TextDocument): TextDocument => ({
  rewrite: (classifier, visit) =>
    plainDocument(document.rewrite(classifier, visit)).rewrite(classifier, visit),
});

function formDocument(text: string): TextDocument {
  const fields = parseQuery(text);
  return thenAsPlainText({
    rewrite(classifier, visit) {
      const cleaned = fields.map((field) => {
        const value = visit(field.value, classifier.isSecretParameter(field.name, field.value));
        return value === field.value ? field : parameter(field.name, value);
      });
      const isSame = cleaned.every((field, index) => field === fields[index]);
      return isSame ? text : formatQuery(cleaned);
    },
  });
}
