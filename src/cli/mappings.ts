// `sqoin mappings` is a terminal client of the sidecar's mapping review API.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { unwritable, writeTextAtomically } from '../engines/batch/atomic-file.js';
import { Document } from '../foundation/json/document.js';
import { fromPlain, toPlain } from '../foundation/json/convert.js';
import { asList, asText, memberAt } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { compactJson } from '../foundation/json/write.js';
import type { Decision } from '../data-plane/catalog/transitions.js';
import { SHADOW_SLOT } from '../data-plane/shadow/plan.js';
import type { OpenField } from '../engines/learner/draft.js';
import { layOut } from '../engines/mapping/layout.js';
import { compileMappingDocument } from '../engines/mapping/load.js';
import { callAdmin, textAt } from './admin-client.js';
import { describeMapping, printable } from './describe.js';
import { exportShadowRoute, printRequiredChange } from './shadows.js';
import { printTable } from './table.js';

export interface MappingsFlags {
  url: string;
  route?: string;
  state?: string;
}

const pathOf = (id: string): string => `/mappings/${encodeURIComponent(id)}`;

async function summaries({ url, route, state }: MappingsFlags): Promise<Json[]> {
  const query = new URLSearchParams({ ...(route && { route }), ...(state && { state }) });
  return asList(memberAt(await callAdmin(url, 'GET', `/mappings?${query.toString()}`), 'mappings')) ?? [];
}

export async function printMappings(flags: MappingsFlags): Promise<void> {
  const columns = ['id', 'state', 'route', 'subject', 'origin', 'version', 'createdAt'];
  const rows = (await summaries(flags)).map((one) => columns.map((key) => textAt(one, key)));
  const heading = columns.map((key) => key.replace('At', ''));
  printTable(heading, rows);
}

export async function printMapping(
  id: string,
  { url, out }: MappingsFlags & { out?: string },
): Promise<void> {
  const detail = await callAdmin(url, 'GET', pathOf(id));
  print(detail);
  if (out !== undefined)
    await writeTextAtomically(out, layOut({ definition: memberAt(detail, 'mapping') ?? null }, out));
}

export async function decideMapping(id: string, decision: Decision, { url }: MappingsFlags): Promise<void> {
  const detail = await callAdmin(url, 'POST', `${pathOf(id)}/${decision}`);
  console.log(headline(detail));
  if (decision === 'accept') printRequiredChange(textAt(detail, 'requiredChange'));
}

export async function editMapping(id: string, file: string, { url }: MappingsFlags): Promise<void> {
  const { definition } = compileMappingDocument(Document.read(file));
  print(await callAdmin(url, 'POST', `${pathOf(id)}/edit`, fromPlain({ mapping: definition })));
}

/** Samples may contain data from traffic and the folder is meant for Git, so they are written only with --samples. */
export async function exportMappings(
  folder: string,
  flags: MappingsFlags & { samples?: boolean },
): Promise<void> {
  const all = await summaries(flags);
  const active = all.filter((summary) => textAt(summary, 'state') === 'active');
  const stemOf = (summary: Json) => join(folder, textAt(summary, 'name').replace(/[^\w.-]/g, '_'));
  try {
    mkdirSync(folder, { recursive: true });
  } catch (cause) {
    throw unwritable(folder, cause);
  }
  for (const summary of active) {
    const detail = await callAdmin(flags.url, 'GET', pathOf(textAt(summary, 'id')));
    const stem = stemOf(summary);
    await writeTextAtomically(`${stem}.json`, layOut({ definition: memberAt(detail, 'mapping') ?? null }));
    console.log(`${stem}.json`);
    if (textAt(summary, 'slot') === SHADOW_SLOT) await exportShadowRoute(flags.url, summary, `${stem}.json`);
    const pairs = (asList(memberAt(detail, 'samples')) ?? []).map((sample) =>
      compactJson(
        fromPlain({
          from: memberAt(sample, 'before'),
          to: memberAt(sample, 'expected') ?? memberAt(sample, 'after'),
        }),
      ),
    );
    if (flags.samples && pairs.length > 0) {
      await writeTextAtomically(`${stem}.examples.json`, `{ "pairs": [\n  ${pairs.join(',\n  ')}\n] }\n`);
    }
  }
  for (const stem of new Set(all.map(stemOf))) {
    const isStale = !active.some((summary) => stemOf(summary) === stem) && existsSync(`${stem}.json`);
    if (isStale) console.error(`sqoin: ${stem}.json is no longer active; remove it`);
  }
  if (active.length === 0) console.error('sqoin: there are no active learned mappings');
}

function headline(detail: Json): string {
  const [id, state, route, subject, origin] = ['id', 'state', 'route', 'subject', 'origin'].map((key) =>
    textAt(detail, key),
  );
  return printable(`${id} is ${state}: route ${route}, ${subject}, from ${origin}`);
}

function print(detail: Json): void {
  const previews = (asList(memberAt(detail, 'samples')) ?? []).map((sample) => ({
    before: memberAt(sample, 'before') ?? null,
    after: memberAt(sample, 'after'),
    expected: memberAt(sample, 'expected'),
    refusal: asText(memberAt(sample, 'refusal')),
  }));
  const open = toPlain(memberAt(detail, 'open') ?? []) as OpenField[];
  const doubt =
    textAt(detail, 'doubt') && `\nIt was not applied because ${printable(textAt(detail, 'doubt'))}.`;
  console.log(
    `${headline(detail)}${doubt}\n\n${describeMapping(memberAt(detail, 'mapping') ?? null, open, previews)}`,
  );
}
