import { withHeaders } from '../../../foundation/http/message.js';
import type { Stage } from '../stage.js';

/** The upstream's credential, which a route takes from the environment. */
export interface UpstreamCredential {
  header: string;
  /** The header's value: the secret with its prefix, such as `Bearer `. */
  value: string;
  secret: string;
}

/** Adds the route's `upstream.credential` to the request. `credentials` is keyed by route name. */
export function credentialInjector({
  credentials,
}: {
  credentials: ReadonlyMap<string, UpstreamCredential>;
}): Stage {
  return ({ route }) => {
    const credential = credentials.get(route.name);
    return (
      credential && {
        onRequest: (request) => withHeaders(request, { [credential.header]: credential.value }),
      }
    );
  };
}
