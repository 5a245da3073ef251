// Works out which API a request is for when the operator gave only its path.
import type { DataPlane } from '../../../data-plane/gateway/data-plane.js';
import type { Recording } from '../../../data-plane/recording/recording.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
import { ApiError } from '../endpoint.js';

/** `url` is set if the recordings were made without Envoy, by `POST /translate` or an import. */
export interface Destination {
  host: string;
  url?: string | undefined;
}

const MAX_NAMED_HOSTS = 10;
const RECENT_EXCHANGES = 200;

/**
 * Without `--upstream`, recordings are kept by Host, and a route may match on it in any case. So a request with no
 * host takes the one under which its path was logged, or else the only one in the log.
 */
export async function inferDestination(
  { gateway, recordings }: DataPlane,
  request: HttpRequest,
  samePath: readonly Recording[],
): Promise<Destination> {
  if (gateway.upstreamUrl !== undefined && !gateway.routes.some(({ match }) => match.hostPattern))
    return { host: '' };
  const logged =
    samePath.length > 0 ? samePath : (await recordings.traffic.page({ limit: RECENT_EXCHANGES })).recordings;
  const hosts = [...new Set(logged.map(({ consumerRequest }) => consumerRequest.host.toLowerCase()))].filter(
    Boolean,
  );
  const [host, another] = hosts.sort();
  if (another !== undefined) {
    const named = hosts.slice(0, MAX_NAMED_HOSTS).join(', ');
    throw new ApiError(400, 'HOST_NEEDED', `give a full URL, because the log has several hosts: ${named}`);
  }
  return host === undefined ? { host: '', url: gateway.match(request).route.upstream.url } : { host };
}
