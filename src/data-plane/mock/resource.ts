// What a path names: a member of a collection, a collection, or a thing that stands alone.
import { unescape } from 'node:querystring';
import { REST } from '../../foundation/http/path-template.js';
import { LAST_PARAMETER, type Api, type Match } from './api.js';
import type { BodySchema } from './body-schema.js';
import { singular } from '../../engines/schema/fake-data/field-names.js';

export interface Resource {
  /** The collection that the path would be a member of, and its id there. */
  parent: string;
  last: string;
  /** The collection that the path would be itself. */
  own: string;
  isMember: boolean;
  /** What one member is called: `pet` for `/pets` and `/pets/7`. */
  noun: string;
  /** What paths call a member's id. */
  idParameter?: string;
  /** What reading one member of this collection gives. */
  memberSchema?: BodySchema;
}

const VERSION = /^(api|v\d+([.a-z]+\d*)?)$/i;

export function resourceInSpec(api: Api, { endpoint, path }: Match): Resource {
  const own = LAST_PARAMETER.exec(endpoint.path)?.[1];
  if (own !== undefined) return { ...resourceAt(path, true), idParameter: own };
  const member = api.memberOf(endpoint);
  const memberSchema =
    member?.method === 'GET' ? member.responses.for(member.responses.status).schema : undefined;
  return { ...resourceAt(path, false), idParameter: member?.names.at(-1), memberSchema };
}

/** With no spec, a last segment is an id if the route calls it a parameter, or if it is used or spelled like one. */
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
  // In the singular, since some APIs create at `/pets` and read at `/pet/7`.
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
