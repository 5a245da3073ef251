import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { header, headerItems, toHeaderMap } from '../../../foundation/http/message.js';
import type { Collection } from '../../../foundation/store/store.js';
import type { Evidence } from '../../recording/evidence.js';
import { isTooLarge, type StoredRequest, type StoredResponse } from '../../recording/recording.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { parseRequest } from '../parsed-request.js';
import { recordIdOf } from '../ids.js';
import { findRecord } from './entity.js';
import { EntityStore } from './entity-store.js';
import { applyExchange } from './apply-exchange.js';
import type { ObservedExchange } from './extract-records.js';

export function toExchange(
  request: StoredRequest,
  { status, headers, body }: StoredResponse,
  at: number,
): ObservedExchange {
  return {
    request: parseRequest(request),
    status,
    body: tryParseJson(body),
    vary: headerItems(toHeaderMap(headers), 'vary'),
    location: header(toHeaderMap(headers), 'location'),
    at,
  };
}

/** Applies real exchanges to their callers' entity stores, and notes on each what was known before it. */
export async function updateEntities(collection: Collection, batch: readonly Evidence[]): Promise<void> {
  const entityStores = new Map<string, EntityStore>();
  for (const item of batch) {
    const { identity, recording, showsEntities } = item;
    const { serverRequest, serverResponse, at } = recording;
    if (!showsEntities || !serverRequest || !serverResponse || isTooLarge(serverRequest, serverResponse))
      continue;
    const owners = identity.readable.map(({ owner }) => owner).join();
    const entities = entityStores.get(owners)?.forIdentity(identity) ?? new EntityStore(collection, identity);
    entityStores.set(owners, entities);
    const exchange = toExchange(serverRequest, serverResponse, at);
    item.circumstances = await applyExchange(entities, exchange);
    if (item.isExample && serverRequest.method === 'POST') {
      const before = item.previous.recording;
      const [old, fresh] = [tryParseJson(before?.serverResponse?.body), exchange.body].map((body) =>
        recordIdOf(findRecord(body)?.fields),
      );
      item.circumstances.makesAnother = old !== undefined && fresh !== undefined && old !== fresh;
    }
    await yieldToRequests();
  }
  await EntityStore.save(collection, [...entityStores.values()]);
}
