// Spells a request's body so that bodies which mean the same give the same key.
import type { XmlElement } from '@rgrove/parse-xml';
import { formFields } from '../../foundation/http/codecs/form.js';
import { contentOf } from '../../foundation/http/codecs/xml-document.js';
import { parseQuery } from '../../foundation/http/query.js';
import { withCanonicalNumbers } from '../../foundation/json/canonical.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Payload } from './payload.js';

/** Both spellings are values for `JSON.stringify`, and are null if there is no body. */
export interface CanonicalBody {
  current: unknown;
  /** The spelling in the keys of release af67b98. */
  legacy: unknown;
}

const NO_BODY: CanonicalBody = { current: null, legacy: null };

/** The sort is stable, so the order of different names does not count, and that of one repeated name does. */
const byName = <T>(items: readonly T[], nameOf: (item: T) => string): T[] =>
  items.toSorted((a, b) => (nameOf(a) < nameOf(b) ? -1 : Number(nameOf(a) > nameOf(b))));

export const canonicalQuery = (query: string): string[] =>
  byName(parseQuery(query), ({ name }) => name).map(({ raw }) => raw);

export function canonicalBody(payload: Payload): CanonicalBody {
  if (payload.kind === 'none') return NO_BODY;
  if (payload.kind === 'json') {
    const legacy = compactJson(payload.json, { sortKeys: true });
    return { current: withCanonicalNumbers(legacy), legacy };
  }
  if (payload.kind === 'form') {
    const form = byName(formFields(Buffer.from(payload.text)), ([name]) => name);
    return { current: { form }, legacy: canonicalQuery(payload.text) };
  }
  const legacy = { bytes: payload.bytes.toString('base64') };
  if (payload.kind === 'multipart')
    return { current: { parts: byName(payload.parts, ({ name }) => name) }, legacy };
  const root = payload.kind === 'text' ? payload.xml?.root : undefined;
  return { current: root ? { xml: canonicalElement(root) } : legacy, legacy };
}

/** The order of elements counts. That of attributes does not, and neither do indentation, comments or escapes. */
function canonicalElement(element: XmlElement): unknown {
  const content = contentOf(element).map((item) =>
    typeof item === 'string' ? item : canonicalElement(item),
  );
  return [element.name, byName(Object.entries(element.attributes), ([name]) => name), content];
}
