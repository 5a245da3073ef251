// Tells keywords from names and data. `description` is prose on a schema, but a field under `properties`, and part of
// a value under `default`.
import { words } from '../keywords.js';

/** What the keys of an object are. A list has the role of its items. */
export type Role = 'keywords' | 'names' | 'extensible names' | 'callbacks' | 'links' | 'link' | 'data';

const withRole = (role: Role, keywords: string) => [...words(keywords)].map((one) => [one, role] as const);

const ROLES = new Map<string, Role>([
  ...withRole(
    'names',
    'properties patternProperties dependentSchemas dependencies $defs definitions schemas parameters headers content encoding webhooks variables requestBodies pathItems securitySchemes securityDefinitions',
  ),
  ...withRole('extensible names', 'paths responses'),
  ...withRole('data', 'default const enum dependentRequired mapping security scopes'),
  ['callbacks', 'callbacks'],
  ['links', 'links'],
]);

const PROSE = words('description example examples');
/** These extensions were standardised later, and Sqoin reads them as their successors. */
const KNOWN_EXTENSIONS = words('x-nullable x-webhooks');
const LABELS = words('info title summary tags externalDocs $comment $anchor');

/** The role of an object's member. It is undefined for descriptions, examples and extensions, which are not compared. */
export function roleOfMember(role: Role, key: string, isList: boolean): Role | undefined {
  if (role === 'data') return role;
  if (role === 'names') return 'keywords';
  if (role === 'links') return 'link';
  if (role === 'callbacks') return 'extensible names';
  if (key.startsWith('x-') && !KNOWN_EXTENSIONS.has(key)) return undefined;
  if (role === 'extensible names') return 'keywords';
  if (PROSE.has(key)) return undefined;
  if (role === 'link' && (key === 'parameters' || key === 'requestBody')) return 'data';
  const inner = ROLES.get(key) ?? 'keywords';
  // An operation's `parameters` are a list, while those under `components` have names.
  return isList && inner !== 'data' ? 'keywords' : inner;
}

/** Whether a keyword only labels or documents its object, so that a change to it cannot affect a request. */
export const isLabel = (role: Role, key: string): boolean => role === 'keywords' && LABELS.has(key);
