import { copyOf, revised, type HttpResponse } from '../../../foundation/http/message.js';
import { splitTarget } from '../../../foundation/http/query.js';
import type { ShadowPlan } from '../../shadow/plan.js';
import type { Exchange } from '../exchange.js';

/** Matches each absolute URL or absolute path in a header, as its scheme with its authority, and its path. */
const REFERENCES = {
  location: /^(https?:\/\/[^/?#]+)?(\/[^?#]*)/gi,
  'content-location': /^(https?:\/\/[^/?#]+)?(\/[^?#]*)/gi,
  link: /(?<=<)(https?:\/\/[^/?#>]+)?(\/[^?#>]*)/gi,
};

const prefixOf = (url: string | undefined): string =>
  url === undefined ? '' : new URL(url).pathname.replace(/\/$/, '');

/** Makes the headers of a switched read's response fit the old endpoint. `upstreamUrl` is that of `--upstream`. */
export function withOldHeaders(
  plan: ShadowPlan,
  { route, request, parameters, directUrl }: Exchange,
  response: HttpResponse,
  upstreamUrl: string | undefined,
): HttpResponse {
  const headers = copyOf(response.headers);
  // After a rollback the old endpoint could confirm these, and the consumer would keep a wrongly mapped body.
  headers.delete('etag');
  headers.delete('last-modified');

  // A link to the new endpoint, such as the next page, would lead the consumer past the mapping.
  const oldBase = directUrl ?? upstreamUrl;
  const toOld = (reference: string, site = '', path: string): string => {
    const newBase = plan.url ?? oldBase;
    const prefix = prefixOf(newBase);
    const named = site.replace(/^\w+:\/\//, '').toLowerCase();
    const ownHosts = ['', request.received.host.toLowerCase(), newBase && new URL(newBase).host];
    const oldPath = route.upstreamPath ?? route.match.path;
    const found = (plan.path ?? oldPath).match(path.slice(prefix.length));
    if (!found || !path.startsWith(prefix) || !ownHosts.includes(named)) return reference;
    const sent =
      oldPath.match(splitTarget((request.translated ?? request.received).target).path) ?? parameters;
    const filled = prefixOf(oldBase) + oldPath.fill(new Map([...sent, ...found]));
    // A browser would read the first segment of such a path as a host.
    return /^\/[/\\]/.test(filled) ? reference : (plan.url === undefined ? site : '') + filled;
  };
  for (const [name, pattern] of Object.entries(REFERENCES)) {
    const values = headers.get(name)?.map((value) => value.replace(pattern, toOld));
    if (values) headers.set(name, values);
  }
  return revised(response, headers, response.body);
}
