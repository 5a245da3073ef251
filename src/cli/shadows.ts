// `sqoin shadows` is a terminal client of the sidecar's `/shadows`.
import { mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { ShadowReport } from '../control-plane/api/shadows.js';
import { unwritable, writeTextAtomically } from '../engines/batch/atomic-file.js';
import { layOut } from '../engines/mapping/layout.js';
import { fromPlain, toPlain } from '../foundation/json/convert.js';
import { asList, asObject, memberAt } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { callAdmin, textAt } from './admin-client.js';
import { printable } from './describe.js';
import { printTable } from './table.js';

export interface ShadowsFlags {
  url: string;
  json?: boolean;
}

const pathOf = (route: string): string => `/shadows/${encodeURIComponent(route)}`;

/** Rounds down, so that 100% is shown only when it is exact. */
const percent = (share: number): string => `${Math.floor(share * 1000 + 1e-9) / 10}%`;

export function describeAgreement({ agreement, interval }: ShadowReport): string {
  return agreement === null
    ? 'too few records'
    : `${percent(agreement)} (${interval.map(percent).join(' to ')})`;
}

export async function runShadows(route: string | undefined, { url, json }: ShadowsFlags): Promise<void> {
  const reply = toPlain(await callAdmin(url, 'GET', route === undefined ? '/shadows' : pathOf(route)));
  if (json) console.log(JSON.stringify(reply, undefined, 2));
  else if (route === undefined) printSummaries((reply as { shadows: ShadowReport[] }).shadows);
  else printReport(reply as ShadowReport);
}

function printSummaries(reports: readonly ShadowReport[]): void {
  if (reports.length === 0) {
    console.error('sqoin: no route has a shadow section');
    return;
  }
  const rows = reports.map((report) => {
    const { route, state, target, pairs, measured, mappingId } = report;
    return [
      route,
      state,
      target,
      String(pairs),
      String(measured),
      describeAgreement(report),
      mappingId ?? '-',
    ];
  });
  printTable(['route', 'state', 'new endpoint', 'pairs', 'unseen', 'agreement', 'mapping'], rows);
  for (const { route, problem } of reports) if (problem) console.log(printable(`${route}: ${problem}`));
}

function printReport(report: ShadowReport): void {
  const { state, mappingId, measured, fields, differences, noise, requiredChange } = report;
  printSummaries([report]);
  const differing = fields.filter(({ agreement }) => agreement < 1);
  if (differing.length > 0) {
    console.log();
    const rows = differing.map((one) => [one.field, String(one.measured), percent(one.agreement)]);
    printTable(['field', 'unseen', 'agreement'], rows);
  }
  for (const { field, kind, count, examples } of differences) {
    console.log(
      `\n${printable(field)} ${kind === 'refusal' ? 'is refused' : 'differs'} in ${count} of ${measured}`,
    );
    for (const { request, expected = 'absent', actual = 'absent', refusal } of examples)
      console.log(printable(`  ${request}: ${refusal ?? `old ${expected}, new ${actual}`}`));
  }
  if (noise.length > 0)
    console.log('\nThese differ between two calls to the old endpoint, and are not compared:');
  for (const { field, source } of noise)
    console.log(
      printable(
        `  ${field}, ${source === undefined ? 'which the mapping leaves out' : `copied from ${source}`}`,
      ),
    );
  if (mappingId !== null && state === 'mirroring')
    console.log(`\nTo switch the route: sqoin mappings accept ${mappingId}`);
  printRequiredChange(requiredChange);
}

export function printRequiredChange(change: string | undefined): void {
  if (change) console.log(`\n${change.split('\n').map(printable).join('\n')}`);
}

/** Writes the route of an accepted draft with that draft pinned. It goes in a subfolder, where no tool takes it for a mapping. */
export async function exportShadowRoute(url: string, mapping: Json, mappingFile: string): Promise<void> {
  const name = textAt(mapping, 'route');
  const reports = asList(memberAt(await callAdmin(url, 'GET', '/shadows'), 'shadows')) ?? [];
  if (!reports.some((report) => textAt(report, 'route') === name)) return;
  const route = new Map(asObject(memberAt(await callAdmin(url, 'GET', pathOf(name)), 'definition')));
  route.set('shadow', new Map(asObject(route.get('shadow'))).set('mapping', `../${basename(mappingFile)}`));
  const file = join(dirname(mappingFile), 'routes', `${name}.yaml`);
  try {
    mkdirSync(dirname(file), { recursive: true });
  } catch (cause) {
    throw unwritable(dirname(file), cause);
  }
  const note =
    '# Put this in place of the route in sqoin.yaml, with the path of shadow.mapping as it is from there.\n';
  await writeTextAtomically(file, note + layOut({ definition: fromPlain({ routes: [route] }) }, file));
  console.log(file);
}
