import { distance } from 'fastest-levenshtein';
import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { followReference } from './pointer.js';

export interface Operation {
  /** Such as `POST /pets`. */
  name: string;
  id: string | undefined;
  members: JsonObject;
  pathItem: JsonObject;
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace'];
const MAX_SUGGESTIONS = 5;

export function isOpenApi(document: Json): boolean {
  const members = asObject(document);
  return /^[23](\.|$)/.test(asText(members?.get('openapi') ?? members?.get('swagger')) ?? '');
}

/** Finds the schemas of an operation's JSON bodies. It reads nothing else, so a fault elsewhere does no harm. */
export const jsonBodiesOf = (document: Json, operation: Operation) => ({
  request: requestSchema(document, operation),
  response: responseSchema(document, operation),
});

export const operationsOf = (document: Json): Operation[] =>
  operationsIn(document, asObject(document)?.get('paths'), (path) => path.startsWith('/'));

/** The operations in a map of path items, which is the form of `paths`, of `webhooks` and of a callback. */
export function operationsIn(
  document: Json,
  items: Json | undefined,
  isItem: (key: string) => boolean,
): Operation[] {
  return [...(asObject(items) ?? [])].flatMap(([path, item]) => {
    const pathItem = isItem(path) ? pathItemOf(document, item) : undefined;
    return METHODS.flatMap((method) => {
      const members = asObject(pathItem?.get(method));
      if (!pathItem || !members) return [];
      const id = asText(members.get('operationId'));
      return [{ name: `${method.toUpperCase()} ${path}`, id, members, pathItem }];
    });
  });
}

/** Unlike other objects, a path item may have members of its own beside a `$ref`. */
function pathItemOf(document: Json, item: Json): JsonObject | undefined {
  const [own, target] = [asObject(item), dereference(document, item)];
  if (!own || !target || own === target || own.size === 1) return target;
  return new Map([...target, ...own].filter(([key]) => key !== '$ref'));
}

/** Finds an operation by its name or operationId. `wanted` may be left out if there is only one. */
export function chooseOperation(document: Json, wanted: string | undefined): Operation {
  if (!isOpenApi(document)) throw new SqoinError('INVALID_SPEC', 'not an OpenAPI 2, 3.0 or 3.1 document');
  const operations = operationsOf(document);
  const asName = wanted?.trim().replace(/^(\w+)\s+/, (_, method: string) => `${method.toUpperCase()} `);
  const matching = operations.filter(
    ({ name, id }) => wanted === undefined || name === asName || id === wanted,
  );
  const [only] = matching;
  if (only && matching.length === 1) return only;
  if (operations.length === 0) throw new SqoinError('INVALID_SPEC', 'the document has no operations');

  const list = (some: readonly Operation[]) =>
    some
      .slice(0, MAX_SUGGESTIONS)
      .map(({ name, id }) => (id === undefined ? name : `${name} (${id})`))
      .join(', ');
  if (only) {
    const problem = `${matching.length} operations could be meant; name one, such as ${list(matching)}`;
    throw new SqoinError('UNKNOWN_OPERATION', problem);
  }
  const typed = (asName ?? '').slice(0, 200);
  const distanceTo = ({ name, id = name }: Operation) => Math.min(distance(typed, name), distance(typed, id));
  const nearest = operations.toSorted((a, b) => distanceTo(a) - distanceTo(b));
  throw new SqoinError('UNKNOWN_OPERATION', `no operation "${typed}"; the nearest are ${list(nearest)}`);
}

function requestSchema(document: Json, { members, pathItem }: Operation): Json | undefined {
  if (!asObject(document)?.has('swagger'))
    return jsonContent(dereference(document, members.get('requestBody')));
  return [members, pathItem]
    .flatMap((owner) => asList(owner.get('parameters')) ?? [])
    .map((parameter) => dereference(document, parameter))
    .find((parameter) => asText(parameter?.get('in')) === 'body')
    ?.get('schema');
}

function responseSchema(document: Json, { members }: Operation): Json | undefined {
  const responses = asObject(members.get('responses'));
  const produces = asList(members.get('produces') ?? asObject(document)?.get('produces'));
  if (produces?.length && !produces.some((type) => isJsonType(asText(type) ?? ''))) return undefined;
  for (const status of [...(responses?.keys() ?? [])].filter((key) => /^2(\d\d|XX)$/i.test(key)).sort()) {
    const response = dereference(document, responses?.get(status));
    const schema = response?.get('schema') ?? jsonContent(response);
    if (schema !== undefined) return schema;
  }
  return undefined;
}

export const isJsonType = (type: string): boolean => /^(\*\/\*|[^;]*[/+]json)\s*(;|$)/i.test(type);

export function jsonContent(message: JsonObject | undefined): Json | undefined {
  const content = asObject(message?.get('content'));
  const types = ['application/json', ...(content?.keys() ?? [])].filter(isJsonType);
  return types.map((type) => asObject(content?.get(type))?.get('schema')).find((one) => one !== undefined);
}

export function dereference(document: Json, value: Json | undefined): JsonObject | undefined {
  const seen = new Set<string>();
  for (let members = asObject(value); ;) {
    const reference = asText(members?.get('$ref'));
    if (reference === undefined) return members;
    if (seen.has(reference)) throw new SqoinError('INVALID_SPEC', `$ref "${reference}" leads back to itself`);
    seen.add(reference);
    members = asObject(followReference(document, reference));
  }
}
