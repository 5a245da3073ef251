// Works out what a path names: a member of a collection, a collection, or a singleton such as `/settings`.
import { unescape } from 'node:querystring';
import { REST } from '../../foundation/http/path-template.js';
import { LAST_PARAMETER, type ApiSpec, type OperationMatch } from './api-spec.js';
import type { BodySchema } from './body-schema.js';
import { singular } from '../../engines/schema/fake-data/field-names.js';

export interface Resource {
  /** The path as a member of a collection: for `/pets/7`, `parent` is `/pet` and `last` is `7`. */
  parent: string;
  last: string;
  /** The path as a collection in its own right: `/pet` for `/pets`. */
  own: string;
  isMember: boolean;
  /** What one member is called: `pet` for `/pets` and `/pets/7`. */
  noun: string;
  /** The name of the path parameter that holds a member's id, such as `petId`. */
  idParameter?: string;
  /** The response schema for reading one member of this collection. */
  memberSchema?: BodySchema;
}

const VERSION = /^(api|v\d+([.a-z]+\d*)?)$/i;

export function resourceInSpec(api: ApiSpec, { endpoint, path }: OperationMatch): Resource {
  const own = LAST_PARAMETER.exec(endpoint.path)?.[1];
  if (own !== undefined) return { ...resourceAt(path, true), idParameter: own };
  const member = api.memberOf(endpoint);
  const memberSchema =
    member?.method === 'GET' ? member.responses.for(member.responses.status).schema : undefined;
  return { ...resourceAt(path, false), idParameter: member?.names.at(-1), memberSchema };
}

/** Without a spec, the last segment is an id if it is a route parameter, looks like an id, or is being changed. */
export function resourceByGuess(
  method: string,
  path: string,
  parameters: ReadonlyMap<string, string>,
): Resource {
  const [last = '', before = ''] = path.split('/').reverse();
  const idParameter = [...parameters].findLast(([name, value]) => name !== REST && value === last)?.[0];
  const isLikeId = (segment: string) => /^\d|\d.*\d|[_-]\d|@/.test(segment) && !VERSION.test(segment);
  const isChanged =
    ['PUT', 'PATCH', 'DELETE'].includes(method) &&
    before !== '' &&
    !VERSION.test(before) &&
    !isLikeId(before);
  return { ...resourceAt(path, idParameter !== undefined || isLikeId(last) || isChanged), idParameter };
}

export function resourceAt(path: string, isMember: boolean): Resource {
  const segments = path.split('/').map((segment) => unescape(segment));
  // Collections are named in the singular, because some APIs create at `/pets` and read at `/pet/7`.
  const collection = (some: string[]) =>
    singular(some.map((segment) => segment.replaceAll('/', '%2F')).join('/'));
  return {
    parent: collection(segments.slice(0, -1)),
    last: segments.at(-1) ?? '',
    own: collection(segments),
    isMember,
    noun: singular(segments.at(isMember ? -2 : -1) ?? ''),
  };
}
