// A client for the upstream's items, which have a new version on every read.
import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const agent = new Agent({ keepAlive: true, maxSockets: 64 });
const headers = { authorization: 'Bearer benchmark-caller' };
const ASKING_CONNECTIONS = 8;

/** Returns the version in the answer, or nothing if the answer is not that item. */
async function read(url, id) {
  const response = await new Promise((resolve, reject) =>
    get(`${url}/items/${id}`, { agent, headers }, resolve).on('error', reject),
  );
  const body = await text(response);
  const item = response.statusCode === 200 ? JSON.parse(body) : undefined;
  return item?.id === String(id) ? item.version : undefined;
}

/** Reads the ids in order at a fixed rate, and returns the last version that was received of each. */
export async function readAtRate(url, ids, perSecond) {
  const [latest, replies, startedAt] = [new Map(), [], performance.now()];
  for (const id of ids) {
    const wait = startedAt + (replies.length * 1000) / perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    replies.push(read(url, id).then((version) => version && latest.set(id, version)));
  }
  const failed = (await Promise.all(replies)).filter((reply) => !reply).length;
  if (failed > 0) throw new Error(`${failed} reads failed while the upstream was up`);
  return latest;
}

/** Asks for every item, and returns the percentages that came in their `latest` version, in another, or not at all. */
export async function askForAll(url, latest) {
  const shares = { latest: 0, older: 0, missed: 0 };
  const waiting = latest.entries();
  const ask = async () => {
    for (const [id, expected] of waiting) {
      const version = await read(url, id);
      shares[version === undefined ? 'missed' : version === expected ? 'latest' : 'older'] +=
        100 / latest.size;
    }
  };
  await Promise.all(Array.from({ length: ASKING_CONNECTIONS }, ask));
  return shares;
}
