// `sqoin status` is a terminal client of the sidecar's `/overview`.
import type { Overview } from '../control-plane/api/overview.js';
import { toPlain } from '../foundation/json/convert.js';
import { callAdmin } from './admin-client.js';
import { duration } from './describe.js';
import { printTable } from './table.js';

export interface StatusFlags {
  url: string;
  json?: boolean;
}

const HEADING = [
  'route',
  'state',
  'coverage',
  'accuracy',
  'requests',
  'answered',
  'missed',
  'queued',
  'outage',
];

/** Rounds down, so that 100% is shown only when it is exact. */
const percent = (share: number | undefined) =>
  share === undefined ? '-' : `${Math.floor(share * 100 + 1e-9)}%`;
const since = (time: string) => duration((Date.now() - Date.parse(time)) / 1000);

export async function runStatus({ url, json }: StatusFlags): Promise<void> {
  const overview = toPlain(await callAdmin(url, 'GET', '/overview')) as Overview;
  if (json) console.log(JSON.stringify(overview, undefined, 2));
  else print(overview);
}

function print(overview: Overview): void {
  printTable(HEADING, overview.routes.map(rowOf));
  const { waiting = 0, dead = 0 } = overview.queue;
  console.log(`\nThe counts cover the ${since(overview.startedAt)} since this sidecar started.`);
  if (waiting + dead > 0)
    console.log(`Queued writes: ${waiting} waiting, ${dead} dead. See \`sqoin replay list\`.`);
}

function rowOf(route: Overview['routes'][number]): string[] {
  const { name, status, coverage, predictionAccuracy, answers, outageSince, lastFailure } = route;
  const { cached = 0, predicted = 0, failed = 0, queued = 0 } = answers;
  const requests = Object.values(answers).reduce((sum, count) => sum + count, 0);
  return [
    name,
    status,
    percent(coverage),
    percent(predictionAccuracy),
    ...[requests, cached + predicted, failed, queued].map(String),
    outageSince === undefined ? '' : `${lastFailure ?? 'failing'} for ${since(outageSince)}`,
  ];
}
