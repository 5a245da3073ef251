// `sqoin import` and `sqoin export`. They open the store themselves, so a sidecar need not be running, and may be.
import type { Writable } from 'node:stream';
import { SqoinError } from '../foundation/util/errors.js';
import { writeAtomically } from '../engines/batch/atomic-file.js';
import { harEntryOf, readHar } from '../data-plane/recording/har.js';
import { planImport } from '../data-plane/recording/har-import.js';
import { LineWriter } from '../engines/batch/line-writer.js';
import { chatExampleOf } from '../data-plane/prediction/chat-export.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import type { Recording } from '../data-plane/recording/recording.js';
import type { TrafficLog } from '../data-plane/recording/traffic-log.js';
import { VERSION } from '../foundation/util/version.js';
import { checkedUpstream } from './upstream-flag.js';
import { configFile, variable } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { replayExchange, steadyClock, withDataPlane } from '../app/offline.js';

export interface ImportFlags {
  config?: string;
  upstream?: string;
  host?: string[];
  allowPrivate?: boolean;
}

export interface ExportFlags {
  config?: string;
  format: 'har' | 'chat';
  route?: string;
  out?: string;
}

export async function importHar(file: string, flags: ImportFlags): Promise<void> {
  const upstream = checkedUpstream(flags.upstream);
  const entries = readHar(file).sort((a, b) => (a.at ?? 0) - (b.at ?? 0));
  const config = loadConfig(configFile(flags.config));
  const { exchanges, notes } = planImport(entries, {
    upstream,
    hosts: flags.host ?? [],
    allowPrivate: flags.allowPrivate ?? false,
    classifier: new FieldClassifier(config.settings.privacy),
    callerHeader: config.settings.callers.header,
  });
  await withDataPlane(config, { origin: upstream }, async (dataPlane) => {
    const { recordings, metrics } = dataPlane;
    const now = Date.now();
    const isRedated = exchanges.some(({ at = 0 }) => at > now || at < now - recordings.maxAgeMs);
    const timeOf = steadyClock();
    let imported = 0;
    for (const exchange of exchanges) {
      const { exported } = exchange;
      const origin = upstream === undefined ? exported?.origin : undefined;
      const at = timeOf(isRedated ? now - exchanges.length : exchange.at);
      imported += Number(
        (await replayExchange(dataPlane, { ...exchange, exported: exported && { ...exported, origin } }, at))
          .wasRecorded,
      );
    }
    const dropped = (await metrics.droppedRecordings.get()).values.reduce((sum, { value }) => sum + value, 0);
    if (dropped > 0) throw new SqoinError('STORE_UNAVAILABLE', `${dropped} exchanges could not be stored`);
    console.log(`Imported ${imported} of ${entries.length} exchanges.`);
    if (imported < exchanges.length)
      console.log(`Skipped ${exchanges.length - imported} of a type, status or route that is not recorded.`);
    for (const note of notes) console.log(note);
    if (exchanges.some(({ exported }) => exported) && variable('SQOIN_CALLER_KEY') === undefined) {
      console.log(
        'They are from an export, and answer only under the key of its store. Set the same SQOIN_CALLER_KEY for both.',
      );
    }
    if (isRedated) console.log('They are dated now, since some lie outside recording.maxAgeSeconds.');
  });
}

export function exportRecordings({ config: file, format, route, out }: ExportFlags): Promise<void> {
  const config = loadConfig(configFile(file));
  const classifier = new FieldClassifier(config.settings.privacy);
  return withDataPlane(config, {}, async ({ recordings }) => {
    const write = async (stream: Writable): Promise<number> => {
      const lines = new LineWriter(stream);
      const isHar = format === 'har';
      let count = 0;
      if (isHar)
        await lines.write(
          `{"log": {"version": "1.2", "creator": {"name": "sqoin", "version": "${VERSION}"}, "entries": [`,
        );
      for await (const recording of oldestFirst(recordings.traffic, route)) {
        const line = isHar ? JSON.stringify(harEntryOf(recording)) : chatExampleOf(recording, classifier);
        if (line !== undefined) await lines.write(count++ > 0 && isHar ? `,${line}` : line);
      }
      if (isHar) await lines.write(']}}');
      await lines.flush();
      return count;
    };
    console.error(
      `Exported ${await (out === undefined ? write(process.stdout) : writeAtomically(out, write))} exchanges.`,
    );
  });
}

const PAGE = 500;

/** Only what the upstream really said. The log pages backwards, so its cursors are collected first. */
async function* oldestFirst(traffic: TrafficLog, route: string | undefined): AsyncGenerator<Recording> {
  const query = { route, mode: 'live', limit: PAGE, to: Date.now() } as const;
  const cursors = [];
  let after;
  do {
    cursors.push(after);
    ({ next: after } = await traffic.page({ ...query, after }));
  } while (after);
  for (const cursor of cursors.reverse())
    yield* (await traffic.page({ ...query, after: cursor })).recordings.reverse();
}
