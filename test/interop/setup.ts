// Runs one client against a server through Sqoin, and a second one against a control that is never down, and compares them.
import { inspect, isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { tools } from '../harness/process.js';
import { startProxy } from '../harness/sqoin.js';
import { RESULTS, recipeOf } from './page.js';
import { startRelay } from './relay.js';

/** What a client saw. `value` is what its application would use. A client that shows no headers leaves them out. */
interface Reply {
  status: number;
  headers?: Record<string, string>;
  value: unknown;
}

/** `round` is 1 while the server is healthy, 2 in the outage and 3 after the recovery. */
type Requests<Client> = Record<string, (client: Client, round: number) => Promise<Reply>>;

interface Setup<Client> {
  /** The tools that the setup needs besides Envoy. */
  needs?: string[];
  /** Completes the recipe, and gives the variables that it names, once the server has started. */
  configure?(recipe: string): { config: string; env: Record<string, string> };
  /** The path under which the recipe publishes the server. */
  prefix?: string;
  /** Starts a server and returns its port. It is called twice, unless `isOwnControl` is set. */
  startServer(): Promise<number>;
  /** One server can answer both clients if no write changes what it says. */
  isOwnControl?: boolean;
  connect(url: string): Client | Promise<Client>;
  reads: Requests<Client>;
  writes?: Requests<Client>;
  /** These reads come after all other requests of a round. */
  lateReads?: Requests<Client>;
  /** Fetches the status URL of a queued write. */
  statusOf?(client: Client, path: string): Promise<Reply>;
  beforeOutage?(clients: Client[]): Promise<unknown>;
  afterOutage?(client: Client): Promise<unknown>;
}

const essence = ({ status, value }: Reply) => ({ status, value });
const show = (value) => inspect(value, { depth: 8, breakLength: Infinity, compact: true });

/** Returns the label alone if the replies are equal, and otherwise with the fields that are missing or with both replies. */
function compare(label, got, wanted) {
  if (isDeepStrictEqual(got, wanted)) return label;
  const fieldsOf = ({ value }) => (value?.constructor === Object ? Object.entries(value) : []);
  const missing = fieldsOf(wanted).filter(([key]) => got.value?.[key] === undefined);
  const completed = { ...got, value: Object.fromEntries([...fieldsOf(got), ...missing]) };
  return isDeepStrictEqual(completed, wanted)
    ? `${label}, without ${missing.map(([key]) => `\`${key}\``).join(' and ')}`
    : `${label}, but ${show(got)} and not ${show(wanted)}`;
}

/** Returns a row of outcomes for each request, in the words of the guide's table. */
async function measure<Client>(name: string, setup: Setup<Client>) {
  const starting = setup.startServer();
  const ports = await Promise.all([starting, setup.isOwnControl ? starting : setup.startServer()]);
  const relay = await startRelay(ports[0]);
  const recipe = recipeOf(name);
  const proxy = await startProxy(relay, setup.configure?.(recipe) ?? { config: recipe });
  const client = await setup.connect(proxy.url + (setup.prefix ?? ''));
  const control = await setup.connect(`http://127.0.0.1:${ports[1]}`);
  const rows = {};
  const queued = new Map();

  async function outcomeOf(request, send, round) {
    const reply = await send(client, round);
    const mode = reply.headers?.['x-sqoin-mode'];
    // The control must not receive a write that failed, or the two servers would differ from then on.
    if (reply.status === 503) return '503';
    const direct = essence(await send(control, round));
    if (mode !== 'queued' || reply.status !== 202)
      return compare(mode && mode !== 'live' ? mode : 'same', essence(reply), direct);
    queued.set(request, { path: reply.headers['x-sqoin-status-url'], direct });
    const { value } = await setup.statusOf(client, queued.get(request).path);
    return compare('queued', value?.['state'] ?? value, 'waiting');
  }

  async function run(round, requests) {
    for (const [request, send] of Object.entries(requests))
      (rows[request] ??= []).push(await outcomeOf(request, send, round));
  }

  async function replayOf({ path, direct }) {
    const status = async () => (await setup.statusOf(client, path)).value;
    await expect.poll(status, { interval: 200 }).toMatchObject({ state: expect.stringMatching(/done|dead/) });
    const { response, problem } = await status();
    return compare('replayed', problem ?? { status: response.status, value: response.body }, direct);
  }

  await run(1, { ...setup.writes, ...setup.reads, ...setup.lateReads });
  await setup.beforeOutage?.([client, control]);
  // Reading the log flushes the recorder.
  await proxy.logs();

  await relay.close();
  await run(2, { ...setup.reads, ...setup.writes, ...setup.lateReads });

  await relay.open();
  await setup.afterOutage?.(client);
  for (const [request, write] of queued) rows[request].push(await replayOf(write));
  // The reads come last, so a write that was lost or applied twice shows in them.
  await run(3, { ...setup.writes, ...setup.reads, ...setup.lateReads });
  for (const request of queued.keys()) rows[request].push(rows[request].splice(2).join(', '));
  return rows;
}

/** Checks that the setup with this name in the guide gives the results in the guide's table. */
export function testSetup<Client>(name: string, setup: Setup<Client>) {
  const isMissingTools = ['envoy', ...(setup.needs ?? [])].some((tool) => !tools[tool]);
  test.skipIf(isMissingTools)(name, { timeout: 180_000 }, async () =>
    expect(await measure(name, setup)).toEqual(RESULTS[name]),
  );
}
