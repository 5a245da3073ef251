import { digest } from '../../foundation/json/digest.js';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import { REST, type PathTemplate } from '../../foundation/http/path-template.js';
import { splitTarget } from '../../foundation/http/query.js';
import { versionHeaders, type RequestContext } from '../recording/identity.js';
import type { WatchedEndpoint } from '../recording/recording.js';

const isId = (segment: string) => /[\d%@]/.test(segment) && !/^v\d+\w*$/.test(segment);

/** Such as `GET /orders/{id}`. Under a `/**` route, a segment with a digit, `%` or `@` is an id. */
export function subjectOf(pattern: PathTemplate, { method, target }: HttpRequest): string {
  if (!pattern.names.includes(REST)) return `${method} ${pattern.text}`;
  const segments = splitTarget(target).path.split('/');
  return `${method} ${segments.map((segment) => (isId(segment) ? '{id}' : segment)).join('/')}`;
}

/** Identifies the endpoint that a request is for. */
export function endpointOf(
  pattern: PathTemplate,
  { origin, consumerRequest }: RequestContext,
): WatchedEndpoint {
  const { headers } = consumerRequest;
  const subject = subjectOf(pattern, consumerRequest);
  // A client that asks for another API version expects another shape, so each version is its own endpoint.
  const accepted = /vnd\.|version/.test(header(headers, 'accept') ?? '') ? header(headers, 'accept') : '';
  return {
    line: 'repair:' + digest(origin, subject, accepted ?? '', ...versionHeaders(headers)).slice(0, 24),
    subject,
  };
}
