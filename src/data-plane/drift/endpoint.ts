import { digest } from '../../foundation/json/digest.js';
import { header } from '../../foundation/http/message.js';
import { REST, type PathTemplate } from '../../foundation/http/path-template.js';
import { splitTarget } from '../../foundation/http/query.js';
import { versionHeaders, type RequestContext } from '../recording/identity.js';
import type { WatchedEndpoint } from '../recording/recording.js';

/** Identifies the endpoint that a request is for. Under a `/**` route, a segment with a digit, `%` or `@` is an id. */
export function endpointOf(
  pattern: PathTemplate,
  { origin, consumerRequest }: RequestContext,
): WatchedEndpoint {
  const { method, target, headers } = consumerRequest;
  const isId = (segment: string) => /[\d%@]/.test(segment) && !/^v\d+\w*$/.test(segment);
  const path = pattern.names.includes(REST)
    ? splitTarget(target)
        .path.split('/')
        .map((segment) => (isId(segment) ? '{id}' : segment))
        .join('/')
    : pattern.text;
  const subject = `${method} ${path}`;
  // A client that asks for another API version expects another shape, so each version is its own endpoint.
  const accepted = /vnd\.|version/.test(header(headers, 'accept') ?? '') ? header(headers, 'accept') : '';
  return {
    line: 'repair:' + digest(origin, subject, accepted ?? '', ...versionHeaders(headers)).slice(0, 24),
    subject,
  };
}
