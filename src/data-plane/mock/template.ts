import { toHeaderValue } from '../../foundation/http/message.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import { MappingRefusal } from '../../engines/mapping/errors.js';
import type { EnvelopePart } from '../../engines/mapping/scope.js';

/** The parts of a response that a template sets. */
export interface Rendered {
  body?: Json;
  status?: number;
  headers?: Record<string, string>;
}

/** Applies a template. Without an input, as for most reads, the fields that need one are left out. */
export function render(
  template: Mapping,
  input: Json | undefined,
  parts: Partial<Record<EnvelopePart, Json>>,
): Rendered {
  const { body, edits } = template.apply(input ?? new Map(), {
    envelope: (part) => parts[part],
    bestEffort: input === undefined,
  });
  const rendered: Rendered = { body: template.needsBody ? body : undefined };
  for (const { part, name, value } of edits) {
    const text = asText(value);
    if (text === undefined) continue;
    if (part === 'status') {
      if (!/^[2-5]\d\d$/.test(text)) throw new MappingRefusal('$status takes a number from 200 to 599');
      rendered.status = Number(text);
    } else if (part === 'header') {
      const header = toHeaderValue(text);
      if (header === undefined) throw new MappingRefusal(`$header.${name} would hold a control character`);
      rendered.headers = { ...rendered.headers, [name]: header };
    }
  }
  return rendered;
}
