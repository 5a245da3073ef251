// `sqoin replay` is a terminal client of the sidecar's write queue API.
import { asList, memberAt } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { callAdmin, textAt } from './admin-client.js';
import { brief, printable } from './describe.js';
import { printTable } from './table.js';

export interface ReplayFlags {
  url: string;
  route?: string;
  state?: string;
  limit?: number;
}

const pathOf = (id: string): string => `/replays/${encodeURIComponent(id)}`;

export async function printReplays({ url, route, state, limit }: ReplayFlags): Promise<void> {
  const query = new URLSearchParams({
    ...(route && { route }),
    ...(state && { state }),
    limit: String(limit),
  });
  const replays =
    asList(memberAt(await callAdmin(url, 'GET', `/replays?${query.toString()}`), 'replays')) ?? [];
  const columns = ['id', 'state', 'route', 'method', 'path', 'queuedAt', 'attempts', 'status'];
  printTable(
    [...columns.map((key) => key.replace('At', '')), 'result'],
    replays.map((one) => [
      ...columns.map((key) => textAt(one, key)),
      textAt(one, 'problem', 'code') || textAt(one, 'result'),
    ]),
  );
}

export async function printReplay(id: string, { url }: ReplayFlags): Promise<void> {
  const replay = await callAdmin(url, 'GET', pathOf(id));
  const message = (name: string, head: string) =>
    memberAt(replay, name) && `${head} ${brief(memberAt(replay, name, 'body'))}`;
  const accuracy = textAt(replay, 'accuracy');
  const lines = {
    queued: `${textAt(replay, 'queuedAt')}, attempts: ${textAt(replay, 'attempts')}`,
    problem: textAt(replay, 'problem', 'error'),
    request: message('request', textAt(replay, 'request', 'path')),
    predicted: message('predicted', textAt(replay, 'predicted', 'status')),
    real: message('real', textAt(replay, 'real', 'status')),
    result: accuracy && `${textAt(replay, 'result')}, accuracy ${Number(accuracy).toFixed(2)}`,
  };
  console.log(headline(replay));
  for (const [name, line] of Object.entries(lines))
    if (line) console.log(`  ${name.padEnd(10)}${printable(line)}`);
  const differences = asList(memberAt(replay, 'differences')) ?? [];
  if (differences.length === 0) return;
  console.log();
  printTable(
    ['field', 'kind', 'predicted', 'real'],
    differences.map((one) => [
      textAt(one, 'path'),
      textAt(one, 'kind'),
      brief(memberAt(one, 'predicted')),
      brief(memberAt(one, 'real')),
    ]),
  );
}

export async function retryOrDrop(
  action: 'retry' | 'drop',
  ids: readonly string[],
  { url }: ReplayFlags,
): Promise<void> {
  for (const id of ids) console.log(headline(await callAdmin(url, 'POST', `${pathOf(id)}/${action}`)));
}

function headline(replay: Json): string {
  return printable(
    `${textAt(replay, 'id')} is ${textAt(replay, 'state')}: ${textAt(replay, 'method')} ${textAt(replay, 'path')} on route ${textAt(replay, 'route')}`,
  );
}
