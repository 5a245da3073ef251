// Works out what a path names: a member of a collection, a collection, or a singleton such as `/settings`.
import { unescape } from 'node:querystring';
import { REST } from '../../foundation/http/path-template.js';
import { isJson } from '../../foundation/http/media.js';
import { singular } from '../../engines/schema/fake-data/field-names.js';
import { EXTENSION, LAST_PARAMETER, type ApiSpec, type OperationMatch } from './api-spec.js';
import type { BodySchema } from './body-schema.js';
import type { SpecOperation } from './operation.js';
import { listInSchema, recordInSchema } from './wrappers.js';

/** Names a collection in the store. */
export interface CollectionName {
  path: string;
  /** The path under which an earlier release stored it, with the extension as a part of the name. */
  legacyPath?: string;
}

export interface Resource {
  /** The path as a member of a collection: for `/pets/7`, `parent` is `/pet` and `last` is `7`. */
  parent: CollectionName;
  last: string;
  /** The path as a collection in its own right: `/pet` for `/pets`. */
  own: CollectionName;
  isMember: boolean;
  /** The operation reads a list whatever its method is, as `POST /pets/search` does. */
  isSearch?: boolean;
  /** The path goes on after the member's, as `/orders/7/cancel` does. */
  isAction?: boolean;
  /** What one member is called: `pet` for `/pets` and `/pets/7`. */
  noun: string;
  /** The extension that was taken off the path, such as `.json`, or else empty. */
  extension: string;
  /** The extension of a member's path, where the spec gives it another than the collection's. */
  memberExtension?: string;
  /** The name of the path parameter that holds a member's id, such as `petId`. */
  idParameter?: string;
  /** The response schema for reading one member of this collection. */
  memberSchema?: BodySchema;
}

const VERSION = /^(api|v\d+([.a-z]+\d*)?)$/i;
const COPY = /(copy|clone|duplicate|fork)$/i;
const SEARCH = /\/(search|query|list|fetch|filter|find(By\w+)?)$/;

export function resourceInSpec(api: ApiSpec, { endpoint, path }: OperationMatch): Resource {
  const template = endpoint.path.replace(EXTENSION, '');
  const extension = template === endpoint.path ? '' : path.slice(path.lastIndexOf('.'));
  const own = LAST_PARAMETER.exec(template)?.[1];
  if (own !== undefined) return { ...resourceAt(path, true, extension), idParameter: own };

  const owner = ownerOfAction(api, endpoint, template);
  if (owner !== undefined)
    return {
      ...resourceAt(path.slice(0, path.lastIndexOf('/')), true, ''),
      idParameter: owner,
      isAction: true,
    };

  const isSearch = SEARCH.test(template) && ['GET', 'POST'].includes(endpoint.method) && givesList(endpoint);
  // `/pets/search` lists `/pets`, but `/search` and `/shops/{id}/search` are collections of their own.
  const listsParent = isSearch && /[^/}]$/.test(template.replace(SEARCH, ''));
  const member = api.memberOf(listsParent ? template.replace(SEARCH, '') : template);
  const memberExtension = member && (EXTENSION.exec(member.path)?.[0] ?? '');
  return {
    ...(listsParent
      ? resourceAt(path.slice(0, path.lastIndexOf('/')), false, '')
      : resourceAt(path, false, extension)),
    isSearch,
    memberExtension: memberExtension?.includes('{') ? extension || '.json' : memberExtension,
    idParameter: member && LAST_PARAMETER.exec(member.path.replace(EXTENSION, ''))?.[1],
    memberSchema: member?.method === 'GET' ? successSchemaOf(member) : undefined,
  };
}

/**
 * `POST /orders/{id}/cancel` acts on the order if it takes no body and answers 200 with the same fields as reading the order does.
 * Returns the name of the parameter that holds the order's id.
 */
function ownerOfAction(api: ApiSpec, endpoint: SpecOperation, template: string): string | undefined {
  const ownerPath = template.slice(0, template.lastIndexOf('/'));
  const parameter = LAST_PARAMETER.exec(ownerPath)?.[1];
  if (parameter === undefined || endpoint.method !== 'POST' || endpoint.responses.status !== 200)
    return undefined;
  const isCollection = api.memberOf(template) !== undefined || singular(template) !== template;
  // The body of `POST /comments/{id}/reply` describes a new record, and must not overwrite the old one.
  if (isCollection || endpoint.requests.takesBody || COPY.test(template)) return undefined;
  const read = api.memberOf(ownerPath.replace(LAST_PARAMETER, ''));
  const fieldsOf = (operation: SpecOperation) => {
    const shape = successSchemaOf(operation)?.shape;
    const { noun } = resourceAt(ownerPath, true, '');
    return shape ? [...recordInSchema(shape, noun).shape.possibleProperties.keys()].join() : '';
  };
  const fields = fieldsOf(endpoint);
  return fields !== '' && read?.method === 'GET' && fields === fieldsOf(read) ? parameter : undefined;
}

const successSchemaOf = ({ responses }: SpecOperation): BodySchema | undefined =>
  responses.for(responses.status).representations.find(({ mediaType }) => isJson(mediaType))?.schema;

function givesList(operation: SpecOperation): boolean {
  const schema = successSchemaOf(operation);
  return schema !== undefined && listInSchema(schema.shape, '') !== undefined;
}

/** Without a spec, the last segment is an id if it is a route parameter, looks like an id, or is being changed. */
export function resourceByGuess(
  method: string,
  path: string,
  parameters: ReadonlyMap<string, string>,
): Resource {
  const extension = /(?<=[^/])\.json$/.exec(path)?.[0] ?? '';
  const [last = '', before = ''] = withoutExtension(path, extension).split('/').reverse();
  const idParameter = [...parameters].findLast(
    ([name, value]) => name !== REST && (value === last || value === last + extension),
  )?.[0];
  const isLikeId = (segment: string) => /^\d|\d.*\d|[_-]\d|@/.test(segment) && !VERSION.test(segment);
  const isChanged =
    ['PUT', 'PATCH', 'DELETE'].includes(method) &&
    before !== '' &&
    !VERSION.test(before) &&
    !isLikeId(before);
  const isMember = idParameter !== undefined || isLikeId(last) || isChanged;
  return { ...resourceAt(path, isMember, extension), idParameter };
}

export const withoutExtension = (path: string, extension: string): string =>
  path.slice(0, path.length - extension.length);

function resourceAt(path: string, isMember: boolean, extension: string): Resource {
  const segments = withoutExtension(path, extension)
    .split('/')
    .map((segment) => unescape(segment));
  const collection = (some: string[]): CollectionName => {
    const name = some.map((segment) => segment.replaceAll('/', '%2F')).join('/');
    // Collections are named in the singular, because some APIs create at `/pets` and read at `/pet/7`.
    return { path: singular(name), legacyPath: extension ? name + extension : undefined };
  };
  return {
    parent: collection(segments.slice(0, -1)),
    last: segments.at(-1) ?? '',
    own: collection(segments),
    isMember,
    noun: singular(segments.at(isMember ? -2 : -1) ?? ''),
    extension,
  };
}
