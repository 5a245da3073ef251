import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { JsonObject } from '../../../foundation/json/value.js';
import { finding, listed, mapBoth, type Both, type Finding } from './change.js';
import { pairByKeys, removedAndAdded } from './pairing.js';
import type { Residual } from './residual.js';

/** Compares the servers of the whole API. */
export function compareBaseUrls([before, after]: Both<readonly string[]>): Finding[] {
  const [gone, added] = removedAndAdded(before, after);
  // This is only a warning, since consumers tend to take the address from their own settings.
  const message = `no longer include ${listed(gone)}${after.length > 0 ? `; they are ${listed(after)}` : ''}`;
  if (gone.length > 0) return [finding('warning', 'servers', message)];
  return added.length > 0 ? [finding('additive', 'servers', `now include ${listed(added)}`)] : [];
}

/** Compares the servers that an operation has in place of those of the API. */
export function compareOwnUrls([before, after]: Both<readonly string[]>): Finding[] {
  const [gone] = removedAndAdded(before, after);
  return gone.length > 0 || (before.length === 0 && after.length > 0)
    ? [finding('warning', 'servers', `are now ${listed(after) || 'those of the whole API'}`)]
    : compareBaseUrls([before, after]);
}

/** Compares what the servers of two objects have besides a URL, such as the values of their variables. */
export function compareServerDetails(owners: Both<JsonObject | undefined>, residual: Residual): Finding[] {
  const servers = mapBoth(owners, (owner) => (asList(owner?.get('servers')) ?? []).map(asObject));
  const urlOf = (server: JsonObject | undefined) => asText(server?.get('url')) ?? '';
  return pairByKeys(...servers, urlOf).pairs.flatMap((pair) =>
    residual.compare(pair, `servers[${listed([urlOf(pair[0])])}]`),
  );
}
