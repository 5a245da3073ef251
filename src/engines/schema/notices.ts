// Finds the places where a spec is invalid. The readers are lenient, so these say what was made of each.
import { PARAMETER } from '../../foundation/http/spec-path.js';
import { asList, asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import {
  formatPath,
  kindOf,
  type Json,
  type JsonObject,
  type JsonPath,
} from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { mappedReference } from './discriminator.js';
import { NAMED_SUBSCHEMAS, SUBSCHEMAS, TYPES, isTrue, readKeywords, typesIn, words } from './keywords.js';
import { STYLES } from './parameters.js';
import { compilePattern } from './patterns.js';
import { findReference } from './pointer.js';

export interface Notice {
  /** Where in the document, such as `components.schemas.Pet.maximum`. */
  path: string;
  message: string;
}

const MAX_NOTICES = 100;
const PARAMETER_FLAGS = ['required', 'explode', 'allowReserved', 'deprecated'];
const OLD_PLACES = words('body formData');
/** The values of these members are data, in which a key such as `schema` means nothing. */
const DATA = /^(examples?|default|enum|links|x-(?!webhooks$).*)$/;
/** The keys under these members are names that the author chose. */
const NAMED = words('responses requestBodies callbacks webhooks x-webhooks pathItems content encoding');

const quoted = (value: Json | undefined): string => compactJson(value ?? null).slice(0, 60);

/** Checks an OpenAPI document of any version, and returns its first hundred faults. */
export function findNotices(document: Json): Notice[] {
  const notices: Notice[] = [];
  const isOpenApi2 = memberOf(document, 'swagger') !== undefined;
  const note = (path: JsonPath, message: string): void => {
    if (notices.length < MAX_NOTICES) notices.push({ path: formatPath(path), message });
  };
  const each = (holder: Json | undefined, path: JsonPath, visit: (child: Json, path: JsonPath) => void) => {
    for (const [key, child] of (asObject(holder) ?? asList(holder))?.entries() ?? [])
      visit(child, [...path, key]);
  };

  const checkSchema = (schema: Json, path: JsonPath): void => {
    const node = asObject(schema);
    if (!node) {
      if (kindOf(schema) !== 'boolean') note(path, `must be a schema, not ${quoted(schema)}`);
      return;
    }
    const keywords = readKeywords(document, node, (key, problem) => {
      note([...path, key], problem);
    });
    for (const type of typesIn(keywords) ?? [])
      if (!TYPES.has(type)) note([...path, 'type'], `${quoted(type)} is not a type`);
    const patterns = [
      asText(keywords.get('pattern')) ?? '',
      ...(asObject(keywords.get('patternProperties'))?.keys() ?? []),
    ];
    for (const pattern of patterns)
      if (!compilePattern(pattern))
        note(path, `the pattern ${quoted(pattern)} is not one that JavaScript can run, and is ignored`);
    each(
      memberAt(keywords, 'discriminator', 'mapping'),
      [...path, 'discriminator', 'mapping'],
      (target, at) => {
        if (mappedReference(document, asText(target) ?? '') === undefined)
          note(at, `${quoted(target)} names no schema in this document, and is ignored`);
      },
    );
    for (const [key, value] of node) {
      const holdsMany =
        NAMED_SUBSCHEMAS.has(key) || key === '$defs' || (SUBSCHEMAS.has(key) && asList(value));
      if (holdsMany) each(value, [...path, key], checkSchema);
      else if (SUBSCHEMAS.has(key)) checkSchema(value, [...path, key]);
    }
  };

  const checkPlace = (parameter: JsonObject, path: JsonPath): void => {
    const stated = asText(parameter.get('in')) ?? '';
    const place = stated.toLowerCase();
    if (!STYLES.has(stated) && !(isOpenApi2 && OLD_PLACES.has(stated))) {
      const outcome = STYLES.has(place) ? `is read as "${place}"` : 'is not a location';
      note([...path, 'in'], `must be one of ${[...STYLES.keys()].join(', ')}; ${quoted(stated)} ${outcome}`);
    }
    const [style, allowed] = [asText(parameter.get('style')), STYLES.get(place)];
    if (style !== undefined && allowed?.every((one) => one !== style))
      note(
        [...path, 'style'],
        `must be one of ${allowed.join(', ')} in a ${place}; ${quoted(style)} is ignored`,
      );
    if (!asText(parameter.get('name'))) note(path, 'has no name');
    if (place === 'path' && !isTrue(parameter.get('required')))
      note(path, 'must have required: true, as it is in the path; it is read as required');
  };

  const checkParameter = (value: Json, path: JsonPath, isHeader = false): void => {
    const parameter = asObject(value);
    if (!parameter || parameter.has('$ref')) return;
    if (!isHeader) checkPlace(parameter, path);
    for (const [key, flag] of parameter)
      if (PARAMETER_FLAGS.includes(key) && kindOf(flag) !== 'boolean')
        note([...path, key], `must be a boolean; ${quoted(flag)} is read as ${isTrue(flag)}`);
    if (parameter.has('schema') || parameter.has('content')) walk(parameter, path);
    else checkSchema(new Map([...parameter].filter(([key]) => !PARAMETER_FLAGS.includes(key))), path);
  };

  const checkTemplate = (item: Json, path: JsonPath): void => {
    const names = [...String(path.at(-1)).matchAll(PARAMETER)].map(([, name]) => name);
    const checkOwner = (owner: Json, at: JsonPath) => {
      each(memberOf(owner, 'parameters'), [...at, 'parameters'], (stated, place) => {
        const parameter = findReference(document, asText(memberOf(stated, '$ref')) ?? '') ?? stated;
        const name = asText(memberOf(parameter, 'name'));
        if (asText(memberOf(parameter, 'in'))?.toLowerCase() === 'path' && !names.includes(name))
          note(place, `the path has no {${name ?? ''}}`);
      });
    };
    checkOwner(item, path);
    each(item, path, checkOwner);
  };

  const walk = (value: Json, path: JsonPath): void => {
    each(value, path, (child, at) => {
      const key = String(at.at(-1));
      if (key === 'schema') checkSchema(child, at);
      else if (key === 'schemas' || key === 'definitions') each(child, at, checkSchema);
      else if (key === 'parameters' || key === 'headers')
        each(child, at, (one, place) => {
          checkParameter(one, place, key === 'headers');
        });
      else if (NAMED.has(key)) each(child, at, walk);
      else if (!DATA.test(key)) walk(child, at);
    });
  };

  walk(document, []);
  each(memberOf(document, 'paths'), ['paths'], checkTemplate);
  return notices;
}
