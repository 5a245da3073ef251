import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { header, headerItems, toHeaderMap } from '../../../foundation/http/message.js';
import type { ResponseCache } from '../../recording/response-cache.js';
import type { PreparedRecording } from '../../recording/recording-store.js';
import { isTooLarge, type StoredRequest, type StoredResponse } from '../../recording/recording.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { callOf } from '../call.js';
import { idOf } from '../ids.js';
import { recordIn } from './entity.js';
import { EntityStore } from './entity-store.js';
import { observe } from './observe.js';
import type { Observed } from './sightings.js';

export function observedIn(
  request: StoredRequest,
  { status, headers, body }: StoredResponse,
  at: number,
): Observed {
  return {
    call: callOf(request),
    status,
    body: tryParseJson(body),
    vary: headerItems(toHeaderMap(headers), 'vary'),
    location: header(toHeaderMap(headers), 'location'),
    at,
  };
}

/** Enters a batch of real exchanges in their callers' ledgers, and notes on each what was known before it. */
export async function updateEntities(
  answers: ResponseCache,
  batch: readonly PreparedRecording[],
): Promise<void> {
  const { collection } = answers;
  const ledgers = new Map<string, EntityStore>();
  for (const item of batch) {
    const { identity, recording, isEvidence } = item;
    const { serverRequest, serverResponse, at } = recording;
    if (!isEvidence || !serverRequest || !serverResponse || isTooLarge(serverRequest, serverResponse))
      continue;
    const owners = identity.readable.map(({ owner }) => owner).join();
    const ledger = ledgers.get(owners)?.seenBy(identity) ?? new EntityStore(collection, identity);
    ledgers.set(owners, ledger);
    const observed = observedIn(serverRequest, serverResponse, at);
    item.circumstances = await observe(ledger, observed);
    if (item.isAnswer && serverRequest.method === 'POST') {
      const before = await answers.find(identity);
      const [old, fresh] = [tryParseJson(before?.serverResponse?.body), observed.body].map((body) =>
        idOf(recordIn(body)?.fields),
      );
      item.circumstances.makesAnother = old !== undefined && fresh !== undefined && old !== fresh;
    }
    await yieldToRequests();
  }
  const entries = [...ledgers.values()].flatMap((ledger) => ledger.unsaved());
  if (entries.length > 0) await collection.put(entries);
}
