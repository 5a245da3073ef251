// One answer of the upstream to a page's request, and what it implies for other requests.
import {
  ALLOW_HEADERS,
  ALLOW_METHODS,
  REQUEST_HEADERS,
  allowsCredentials,
  announcedMethod,
  itemsOf,
  type Grant,
} from '../../foundation/http/cors.js';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';

/** A request as a CORS policy sees it. Paths are hashed, because one may hold a secret. */
export interface CorsRequest {
  path: string;
  /** This is the same for sibling paths. */
  family: string;
  /** In lower case. For a preflight, this is the method that it announces. */
  method: string;
  /** The header names that a preflight announces. Any other request has no list. */
  headers?: string[];
}

export interface Decision extends CorsRequest {
  at: number;
  /** This is absent if the upstream did not allow the origin. */
  grant?: Grant | undefined;
}

const ID_SEGMENT = /\/(?!v\d+(?:\/|$))[^/\d]*\d[^/]*/g;

export function corsRequestOf(request: HttpRequest): CorsRequest {
  const { path } = splitTarget(request.target);
  const announced = announcedMethod(request);
  // Siblings differ in ids and in their last segment. `/users` and `/admin` have too little in common to count.
  const family = path.replace(ID_SEGMENT, '/*').replace(/(?<=.)\/[^/]+\/?$/, '/*');
  return {
    path: digest(path),
    family: digest(family),
    method: (announced ?? request.method).toLowerCase(),
    ...(announced !== undefined && { headers: itemsOf(header(request.headers, REQUEST_HEADERS)).sort() }),
  };
}

export const isPreflight = ({ headers }: CorsRequest): boolean => headers !== undefined;

/** A later decision with the same key replaces an earlier one. */
export const keyOf = ({ path, method, headers }: CorsRequest): string =>
  `${path} ${method} ${headers?.join() ?? '-'}`;

function isListed(list: string | undefined, wanted: readonly string[]): boolean {
  const items = itemsOf(list);
  return items.includes('*') || wanted.every((item) => items.includes(item));
}

/** Whether the answer to one preflight also allows what another announces. */
export function covers({ grant, method }: Decision, asked: CorsRequest): boolean {
  if (!grant) return false;
  // A server need not list a method that browsers always allow, but it may have refused one that it was not asked about.
  const isImplied = asked.method === method && ['get', 'head', 'post'].includes(method);
  return (
    (isImplied || isListed(grant[ALLOW_METHODS], [asked.method])) &&
    isListed(grant[ALLOW_HEADERS], asked.headers ?? [])
  );
}

/**
 * Returns the items of a preflight's list if that is the server's whole policy. Many servers only echo what they were
 * asked, and such a list says nothing about what it leaves out.
 */
function fixedList(decision: Decision, name: typeof ALLOW_METHODS | typeof ALLOW_HEADERS) {
  const asked = name === ALLOW_METHODS ? [decision.method] : (decision.headers ?? []);
  const items = itemsOf(decision.grant?.[name]);
  return items.some((item) => !asked.includes(item)) ? items : undefined;
}

/** Whether the answer to one preflight is evidence that the upstream would refuse another. */
export function rulesOut(decision: Decision, asked: CorsRequest): boolean {
  const { grant } = decision;
  if (!grant || !covers(decision, decision)) return true;
  return (
    (fixedList(decision, ALLOW_METHODS) !== undefined && !isListed(grant[ALLOW_METHODS], [asked.method])) ||
    (fixedList(decision, ALLOW_HEADERS) !== undefined && !isListed(grant[ALLOW_HEADERS], asked.headers ?? []))
  );
}

/** Whether the upstream now allows less on a path than it did, which means that its policy has changed. */
export function narrows(earlier: Decision, later: Decision): boolean {
  if (!earlier.grant || earlier.path !== later.path || isPreflight(earlier) !== isPreflight(later))
    return false;
  if (isPreflight(later) ? !covers(earlier, later) : earlier.method !== later.method) return false;
  const { grant } = later;
  if (!grant || (allowsCredentials(earlier.grant) && !allowsCredentials(grant))) return true;
  if (!isPreflight(later)) return false;
  const lists = [ALLOW_METHODS, ALLOW_HEADERS] as const;
  return (
    !covers(later, later) || lists.some((name) => !isListed(grant[name], fixedList(earlier, name) ?? []))
  );
}
