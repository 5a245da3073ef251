import { Document } from '../../foundation/json/document.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compileSchema, type Schema } from './schema.js';
import { expandShortForm } from './short-form.js';
import { loadFromSpec, type SchemaChoice } from './spec.js';

const KEYWORD =
  /^(\$.*|type|properties|required|items|enum|const|not|if|pattern|format|(min|max)\w*|uniqueItems|\w+Of|\w+Properties)$/;

const SPEC_KEYS = ['openapi', 'swagger', 'endpoints', 'request', 'response'];

/** Compiles a JSON Schema, the short form, or one body of an OpenAPI document, from a file or a part of one. */
export function loadSchema(source: string | Document, choice: SchemaChoice = {}): Schema {
  const document = typeof source === 'string' ? Document.read(source) : source;
  if (SPEC_KEYS.some((key) => asObject(document.value)?.has(key))) {
    const { definition, version } = loadFromSpec(document, choice);
    return document.withLocation(() => compileSchema(definition, version));
  }
  const expanded = isShortForm(document.value) ? expandShortForm(document) : undefined;
  return document.withLocation(() =>
    compileSchema(expanded?.definition ?? document.value, expanded?.version),
  );
}

/** JSON Schema ignores the keys that it does not know, so a misspelled short form would let everything pass. */
function isShortForm(definition: Json): boolean {
  const keys = [...(asObject(definition)?.keys() ?? [])];
  return keys.includes('columns') || (keys.length > 0 && !keys.some((key) => KEYWORD.test(key)));
}
